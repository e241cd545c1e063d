from typing import Annotated, Self

from pydantic import PrivateAttr

from streamfilt import Graph
from streamfilt.node import Composite, InputError, Kind, StreamInfo, param
from streamfilt_nodes.origin import Facts
from streamfilt_nodes.repairs.keep_fixed import KeepFixed
from streamfilt_nodes.repairs.undo_repairs import Replace, UndoRepairs
from streamfilt_nodes.windows.channel_settings import Channels


class Denoise(Composite):
    """Find and repair damage, with no tuning.

    It stands for a graph of ordinary nodes, which `streamfilt denoise --show-graph` prints. Unless `smooth`
    or `destripe` is set, a value that is not flagged comes out bit for bit.
    """

    takes_complex = True
    former_defaults = {"recipe": 1, "replace": "estimate", "channels": None, "mark_unjudged": False}  # noqa: RUF012

    smooth: Annotated[bool, param("Also reduce Gaussian noise, which changes every value.")] = False
    destripe: Annotated[
        bool,
        param("Also even out the gain and offset of rows and columns, which changes every value. For lines."),
    ] = False
    max_delay: Annotated[
        Annotated[int, param("", ge=1)] | None,
        param(
            "Most rows of look-ahead; fewer cost quality. Null allows 32; more for smoothing or long gaps.",
            unit="rows",
        ),
    ] = None
    sensitivity: Annotated[
        float,
        param("Above 1 finds fainter damage, and risks more good data; below 1 is safer.", ge=0.1, le=10),
    ] = 1.0
    max_gap: Annotated[
        int,
        param(
            "Longest run of damage to fill; longer ones stay as they are, flagged.",
            unit="rows",
            ge=0,
            le=1024,
        ),
    ] = 16
    replace: Replace = "estimate"
    channels: Channels = None
    mark_unjudged: Annotated[
        bool, param("Add the flag 32 to samples that no test could judge, which QARTOD calls not evaluated.")
    ] = False
    iq: Annotated[
        bool | None,
        param(
            "Take the samples for radio: complex, or I and Q side by side. Null does so for complex samples, "
            "and for the float32 channels i and q that dtype complex64 gives."
        ),
    ] = None
    recipe: Annotated[
        int,
        param(
            "Which nodes to use: 1 is the first release's choice, for streams that began with it.", ge=1, le=2
        ),
    ] = 2

    _has_fixed: bool = PrivateAttr(False)

    def suited_to(self, info: StreamInfo) -> Self:
        is_pair = info.channels == ("i", "q") and info.dtype == "float32" and self.recipe > 1
        is_radio = info.dtype.kind == "c" or (is_pair and not self.smooth)
        suited = self.model_copy(update={"iq": True} if is_radio and self.iq is None else {})
        suited._has_fixed = Facts.of(info).fixed and self.recipe > 1
        return suited

    def graph(self, kind: Kind) -> Graph:
        graph = self._cleaning(kind)
        if self._has_fixed and self.replace == "estimate":
            graph.output = graph.add("fixed", KeepFixed(), {"input": str(graph.output), "original": "input"})
        return graph

    def _cleaning(self, kind: Kind) -> Graph:
        if self.iq:
            from streamfilt_nodes.denoise.radio import radio_graph

            return self._replacing(radio_graph(self))
        if self.channels and (kind == "lines" or self.recipe == 1):
            raise InputError("settings for channels are for samples, and for recipe 2")
        # Each kind imports only its own kernels.
        if kind == "samples":
            if self.destripe:
                raise InputError(
                    "destripe is for lines, not samples; if this is a picture, set its kind to lines"
                )
            if self.recipe == 1:
                from streamfilt_nodes.denoise.first import samples as first

                return self._replacing(first.samples_graph(self))
            from streamfilt_nodes.denoise.samples import samples_graph

            return samples_graph(self)
        if self.recipe == 1:
            from streamfilt_nodes.denoise.first.lines import lines_graph
        else:
            from streamfilt_nodes.denoise.lines import lines_graph

        return self._replacing(lines_graph(self))

    def _replacing(self, graph: Graph) -> Graph:
        """For a recipe that always estimates, since its later nodes build on the repairs of earlier ones."""
        if self.replace != "estimate":
            edges = {"input": str(graph.output), "original": "input"}
            graph.output = graph.add("replace", UndoRepairs(blank=self.replace == "missing"), edges)
        return graph
