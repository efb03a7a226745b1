from tests.contract.case import Case, epochs, recording


def placed():
    da = recording().erp.rename_channels({"Oz": "T7", "VEOG": "C4"})
    da = da.erp.set_channel_types({"C4": "eeg"}).erp.set_montage("standard_1020")
    return da.erp.mark_bad_channels("Cz")


def with_negatives(da):
    return da.erp.add_channels((-da).erp.rename_channels(str.lower))


CASES = [
    Case("rename_channels", epochs, lambda da: da.erp.rename_channels({"Fz": "Cz", "Cz": "Fz"})),
    Case("to_unit", recording, lambda da: da.erp.to_unit({"eeg": "mV"})),
    Case("set_montage", epochs, lambda da: da.erp.set_montage("biosemi32")),
    Case("add_channels", recording, with_negatives),
    Case("add_channels", epochs, with_negatives),
    Case("interpolate_bad_channels", placed, lambda da: da.erp.interpolate_bad_channels()),
]
