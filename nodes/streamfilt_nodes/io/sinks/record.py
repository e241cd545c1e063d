from typing import Annotated

from streamfilt.node import OutputPath, StreamInfo, Writer, param
from streamfilt_nodes.io.sinks.output import Output
from streamfilt_nodes.io.sinks.write import Write
from streamfilt_nodes.io.transports.folders import Inputs, check_file
from streamfilt_nodes.io.transports.resumable import Resumption


class Record(Output):
    """Keep a stream exactly, for `read` to replay: values, flags, extras, events, breaks and gaps.

    Each row is checksummed and written as it arrives, so a run that fails or is killed loses no row that had
    reached this node. If the file exists, rows go to `NAME.partial` until the stream has ended.
    """

    takes_complex = True

    path: Annotated[OutputPath, param("A file, by custom with the suffix .sfr, or - for standard output.")]

    def probe(self) -> None:
        check_file(self.path)

    def start(self, info: StreamInfo, resumption: Resumption | None) -> Writer:
        Inputs(info).protect(self.path)
        return Write(path=self.path, format="recording").open_one(info, live=True, resumption=resumption)
