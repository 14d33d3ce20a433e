"""What a report says of a standby system, at the sizes where its theory changes."""

import symrel


def derivation(folder, *measures, **standby):
    table = {"life": "G", "repair": "b"} | standby
    model = symrel.Model.from_dict(
        {"parameters": {"b": 2}, "laws": {"G": {"default": "gamma(2, 1)"}}, "standby": table}
    )
    text = symrel.report(model, folder / "standby.md", measures=list(measures)).read_text("utf-8")
    return text.partition("## 3 Derivation")[2].partition("## 4 ")[0]


def test_the_theory_is_in_the_models_own_letters(tmp_path):
    text = derivation(tmp_path, "mttf", units=2)
    assert r"g(s + \min(j, r)\,b)" in text and r"\mu" not in text and "dF" not in text
    assert "y_j" not in text and "down period" not in text  # one repairman is never idle, and no availability is asked


def test_one_unit_needs_no_theory(tmp_path):
    text = derivation(tmp_path, "availability", units=1)
    assert "With no spare" in text and "generating function" not in text


def test_a_large_system_has_the_recurrence_once_and_its_result_whole(tmp_path):
    text = derivation(tmp_path, "mttf", "ttf_variance", units=14, repairmen=2)
    assert text.count("a_0 V_{r+k}") == 1 and "V_{13}" in text and "V_{7}" not in text and "steps" not in text
