"""Every operation as a plain function, the DataArray first."""

from erpxr.ops.alignment import align
from erpxr.ops.applying import apply
from erpxr.ops.artifacts import mark_artifacts
from erpxr.ops.average_quality import fsp, residual_noise
from erpxr.ops.averaging import average, standard_error
from erpxr.ops.balancing import equalize
from erpxr.ops.bands import band_hilbert, filterbank_hilbert, hilbert
from erpxr.ops.baselines import baseline
from erpxr.ops.chaining import chain
from erpxr.ops.channels import mark_bad_channels, pick, rename_channels, set_channel_types, to_unit
from erpxr.ops.cleaning import apply_ica, regress_out
from erpxr.ops.combining import contrast, grand_average
from erpxr.ops.construction import from_array
from erpxr.ops.contacts import contact_matrix
from erpxr.ops.densities import psd
from erpxr.ops.derivations import add_reference_channel, bipolar
from erpxr.ops.detection import response_test
from erpxr.ops.detrending import detrend
from erpxr.ops.epoching import epoch
from erpxr.ops.event_tables import events, find_events, set_events
from erpxr.ops.field_power import gfp
from erpxr.ops.filtering import apply_filter, filter, notch
from erpxr.ops.interpolation import as_type, interpolate_bad_channels
from erpxr.ops.joining import concat
from erpxr.ops.measurement_error import sme
from erpxr.ops.normalizing import normalize
from erpxr.ops.onsets import find_onsets
from erpxr.ops.positions import set_montage
from erpxr.ops.prep_pipeline import prep
from erpxr.ops.projection import project
from erpxr.ops.provenance import anonymize, set_start_time
from erpxr.ops.referencing import reference, rereference
from erpxr.ops.rejection import drop_bad_epochs, drop_log, mark_bad_epochs
from erpxr.ops.resampling import decimate, resample
from erpxr.ops.residuals import subtract_average
from erpxr.ops.scores import area, area_latency, mean_amplitude, onset_latency, peak
from erpxr.ops.sidebands import f_test, noise_bins
from erpxr.ops.spectra import spectrogram, spectrum
from erpxr.ops.stacking import add_channels
from erpxr.ops.timing import crop, sfreq, shift_time, time_as_index
from erpxr.ops.trials import events_per_epoch, metadata, set_metadata
from erpxr.ops.validation import validate

__all__ = [
    "add_channels",
    "add_reference_channel",
    "align",
    "anonymize",
    "apply",
    "apply_filter",
    "apply_ica",
    "area",
    "area_latency",
    "as_type",
    "average",
    "band_hilbert",
    "baseline",
    "bipolar",
    "chain",
    "concat",
    "contact_matrix",
    "contrast",
    "crop",
    "decimate",
    "detrend",
    "drop_bad_epochs",
    "drop_log",
    "epoch",
    "equalize",
    "events",
    "events_per_epoch",
    "f_test",
    "filter",
    "filterbank_hilbert",
    "find_events",
    "find_onsets",
    "from_array",
    "fsp",
    "gfp",
    "grand_average",
    "hilbert",
    "interpolate_bad_channels",
    "mark_artifacts",
    "mark_bad_channels",
    "mark_bad_epochs",
    "mean_amplitude",
    "metadata",
    "noise_bins",
    "normalize",
    "notch",
    "onset_latency",
    "peak",
    "pick",
    "prep",
    "project",
    "psd",
    "reference",
    "regress_out",
    "rename_channels",
    "rereference",
    "resample",
    "residual_noise",
    "response_test",
    "set_channel_types",
    "set_events",
    "set_metadata",
    "set_montage",
    "set_start_time",
    "sfreq",
    "shift_time",
    "sme",
    "spectrogram",
    "spectrum",
    "standard_error",
    "subtract_average",
    "time_as_index",
    "to_unit",
    "validate",
]
