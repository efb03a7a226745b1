from tests.contract.case import Case, epochs

CASES = [Case("save", epochs, lambda da: da.erp.save("epochs.nc"), computes=True, output=True)]
