from dataclasses import replace
from typing import Annotated

from streamfilt.node import OutputPath, StreamInfo, param
from streamfilt_nodes.io.sinks.output import Output
from streamfilt_nodes.io.sinks.write import Write
from streamfilt_nodes.io.sinks.writers import Encoding


class Record(Output):
    """Keep a stream exactly, for `read` to replay: values, flags, extras, events, breaks and gaps.

    Each row is checksummed and written as it arrives, so a run that fails or is killed loses no row that had
    reached this node. Files are named and rotated as by `write`.
    """

    takes_complex = True

    path: Annotated[OutputPath, param("A file, by custom with the suffix .sfr, or - for standard output.")]

    def encoding(self, info: StreamInfo) -> Encoding:
        return replace(Write(path=self.path, format="recording").encoding(info), is_kept=True)
