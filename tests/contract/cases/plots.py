from erpxr.viz.panels import OFFSCREEN
from tests.contract.case import Case, averages, epochs, recording


def drawing(name, input, *args, **kwargs):
    def call(da):
        return getattr(da.erp, name)(*args, **kwargs, ax=OFFSCREEN)

    return Case(name, input, call, computes=True, output=True)


CASES = [
    drawing("plot", recording),
    drawing("plot", epochs),
    drawing("plot", averages),
]
