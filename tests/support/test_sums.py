import numpy as np
import pytest

from riskpit_cli.support.sums import group_sums


@pytest.mark.parametrize("columns", [(), (0,), (1,), (3,)])
@pytest.mark.parametrize("items", [0, 200])
def test_group_sums_agree_with_a_matrix_product_and_leave_out_other_groups(items, columns):
    random = np.random.default_rng(items)
    groups = np.repeat(random.integers(-1, 7, items // 4), 4).astype(np.int16)
    amounts = random.normal(size=(items, *columns))
    amounts.setflags(write=False)
    expected = (np.arange(5)[:, None] == groups) @ amounts
    np.testing.assert_allclose(group_sums(groups, amounts, 5), expected, atol=1e-12, strict=True)


def test_a_group_for_each_item_is_required():
    with pytest.raises(ValueError, match="one group"):
        group_sums(np.zeros(3, int), np.ones(4), 1)
