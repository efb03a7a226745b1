from tests.contract.case import Case, epochs, recording

CASES = [
    Case("resample", recording, lambda da: da.erp.resample(64)),
    Case("resample", epochs, lambda da: da.erp.resample(125.9259)),
    Case("decimate", epochs, lambda da: da.assign_attrs(lowpass=10).erp.decimate(3)),
]
