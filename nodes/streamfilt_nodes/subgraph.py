from typing import Annotated

from streamfilt import Graph
from streamfilt.node import Composite, InputPath, Kind, param


class Subgraph(Composite):
    """Use a graph file as one node.

    The file names its `inputs` and its `output`. Its nodes run as `OUTER.INNER`, and `--set` reaches them
    by that name.
    """

    path: Annotated[InputPath, param("The graph file.")]

    def graph(self, kind: Kind) -> Graph:
        return Graph.load(self.path)
