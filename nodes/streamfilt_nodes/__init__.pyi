# Written by `make generate` from the node classes; change those instead.
from .channels.calibrate import Calibrate
from .channels.convert import Convert
from .channels.crop import Crop
from .channels.formula import Formula
from .channels.iq import Iq
from .channels.limit import Limit
from .channels.merge import Merge
from .channels.select import Select
from .denoise.node import Denoise
from .detectors.add_missing import AddMissing
from .detectors.dropout_detector import DropoutDetector
from .detectors.fill_value_detector import FillValueDetector
from .detectors.hampel import Hampel
from .detectors.impulse_detector import ImpulseDetector
from .detectors.impulses import LineDetector, SdRom
from .detectors.iq_detector import IqDetector
from .detectors.learned_detector import LearnedDetector
from .detectors.long_faults import ErrorCodeDetector, FarLevelDetector, StuckDetector, ZeroRunDetector
from .detectors.null_detector import NullDetector
from .detectors.qartod import FlatLineDetector, RangeDetector, RateOfChangeDetector
from .detectors.run_detector import RunDetector
from .detectors.salt_pepper_detector import SaltPepperDetector
from .detectors.spike_detector import SpikeDetector
from .estimators.noise import DftNoiseEstimator, ReductionNoiseEstimator, RobustNoiseEstimator
from .filters.adaptive_shrink import AdaptiveShrink
from .filters.dct_shrink import DctShrink
from .filters.destripe import Destripe
from .filters.fade_filter import FadeFilter
from .filters.fractal_restore import FractalRestore
from .filters.gaussian_means import GaussianGeometricMean, GaussianMean
from .filters.hertz import BandPass, ExponentialAverage, HighPass, LowPass, Notch
from .filters.learned_filter import LearnedFilter
from .filters.linear import Fir, Sos
from .filters.local_means import IntervalMean, MovingAverage
from .filters.local_polynomial import LocalPolynomial
from .filters.median import Median
from .filters.power_means import GeometricMean, HyperbolicMean, PowerMean
from .filters.side_by_side import SideBySide
from .filters.sigma import DoubleWindowMean, ModifiedSigma
from .filters.weighted_medians import AdaptiveMedian, CenterWeightedMedian
from .io.sinks.event_log import EventLog
from .io.sinks.record import Record
from .io.sinks.write import Write
from .io.sources.examples import Housekeeping, Radio, Rig
from .io.sources.read import Read
from .io.sources.synthetic import Scene, Signal
from .metrics.error_score import ErrorScore
from .metrics.flag_score import FlagScore
from .metrics.tally import Tally
from .noise.archives import JpegNoise, RescaleNoise
from .noise.lines import LineNoise
from .noise.links import BitErrorNoise, FadeNoise, FaultNoise
from .noise.points import GaussianNoise, ImpulseNoise, RandomValuedNoise, SaltPepperNoise
from .rates.aggregate import Aggregate
from .rates.regrid import Regrid
from .rates.resample import Decimate, Resample
from .rates.spectrum import Spectrum
from .repairs.clean_samples import CleanSamples
from .repairs.inpaint import Inpaint
from .repairs.interpolate import Interpolate
from .repairs.iq_repair import IqRepair
from .repairs.keep_fixed import KeepFixed
from .repairs.masked_mean import MaskedMean
from .repairs.realign import Realign
from .repairs.undo_repairs import UndoRepairs
from .subgraph import Subgraph

__all__ = [
    "AdaptiveMedian",
    "AdaptiveShrink",
    "AddMissing",
    "Aggregate",
    "BandPass",
    "BitErrorNoise",
    "Calibrate",
    "CenterWeightedMedian",
    "CleanSamples",
    "Convert",
    "Crop",
    "DctShrink",
    "Decimate",
    "Denoise",
    "Destripe",
    "DftNoiseEstimator",
    "DoubleWindowMean",
    "DropoutDetector",
    "ErrorCodeDetector",
    "ErrorScore",
    "EventLog",
    "ExponentialAverage",
    "FadeFilter",
    "FadeNoise",
    "FarLevelDetector",
    "FaultNoise",
    "FillValueDetector",
    "Fir",
    "FlagScore",
    "FlatLineDetector",
    "Formula",
    "FractalRestore",
    "GaussianGeometricMean",
    "GaussianMean",
    "GaussianNoise",
    "GeometricMean",
    "Hampel",
    "HighPass",
    "Housekeeping",
    "HyperbolicMean",
    "ImpulseDetector",
    "ImpulseNoise",
    "Inpaint",
    "Interpolate",
    "IntervalMean",
    "Iq",
    "IqDetector",
    "IqRepair",
    "JpegNoise",
    "KeepFixed",
    "LearnedDetector",
    "LearnedFilter",
    "Limit",
    "LineDetector",
    "LineNoise",
    "LocalPolynomial",
    "LowPass",
    "MaskedMean",
    "Median",
    "Merge",
    "ModifiedSigma",
    "MovingAverage",
    "Notch",
    "NullDetector",
    "PowerMean",
    "Radio",
    "RandomValuedNoise",
    "RangeDetector",
    "RateOfChangeDetector",
    "Read",
    "Realign",
    "Record",
    "ReductionNoiseEstimator",
    "Regrid",
    "Resample",
    "RescaleNoise",
    "Rig",
    "RobustNoiseEstimator",
    "RunDetector",
    "SaltPepperDetector",
    "SaltPepperNoise",
    "Scene",
    "SdRom",
    "Select",
    "SideBySide",
    "Signal",
    "Sos",
    "Spectrum",
    "SpikeDetector",
    "StuckDetector",
    "Subgraph",
    "Tally",
    "UndoRepairs",
    "Write",
    "ZeroRunDetector",
]
