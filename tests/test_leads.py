import pytest

from gpu_delin.leads import STANDARD_LEADS, standard_lead


@pytest.mark.parametrize(
    "form",
    ["{}", "Lead {}", "ECG {}", "ecg_{}_mV", "{} (µV)", "MDC_ECG_LEAD_{}", "EKG-{}", "リード{}"],
)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_the_standard_leads_in_any_spelling(form, case):
    assert tuple(standard_lead(form.format(case(n))) for n in STANDARD_LEADS) == STANDARD_LEADS


def test_other_spellings():
    names = ["DIII", "D2", "Lead I (Einthoven)", "Ⅱ", "a-VF"]
    assert list(map(standard_lead, names)) == ["III", "II", "I", "II", "aVF"]


@pytest.mark.parametrize(
    "name",
    ["MLII", "-aVR", "Lead -aVR", "V", "V7", "V4R", "V1-V2", "MV1", "ECG", "ECG 2", "ch1", ""],
)
def test_other_leads_are_not_standard(name):
    assert standard_lead(name) is None
