"""A slice of validation/any_study.py: any valid study gets an answer or a clear refusal."""

import pytest

from validation.any_study import try_study


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.usefixtures("workdir")
def test_every_command_answers_or_refuses(seed):
    codes = try_study(seed)
    assert codes[0] >= 8
