import numpy as np

import riskpit as api
from tests.drilling.deposits import SETTINGS, copper, model_of


def test_the_holes_show_on_the_doubt_the_plans_and_the_surface(open_report, tmp_path):
    model = model_of({"cu": copper(40, 1)}, world_unit=0.3048)
    config = api.make_config(SETTINGS | {"output": tmp_path}, model=model)
    drilling = api.stored.drill(config, [1, 3], cost=20)
    api.stored.report(config)
    east, north, level, depth = np.array([(hole.x, hole.y, hole.z, hole.depth) for hole in drilling.holes]).T
    with open_report(tmp_path / "report.html") as page:
        doubt, gains = page.evaluate("[...document.querySelectorAll('#drilling .chart')].map((chart) => chart.data)")
        np.testing.assert_allclose([doubt[2]["x"], doubt[2]["y"]], [east, north], atol=0.01)
        assert np.sum(np.array(doubt[0]["z"])[:, 8:]) > 3 * np.sum(np.array(doubt[0]["z"])[:, :8])
        assert gains[0]["x"] == [0, *(each.metres for each in drilling.programmes)]
        np.testing.assert_allclose(page.evaluate("document.querySelector('#plan .view').data.at(-1).y")[::3], north)
        page.locator(".scenes").scroll_into_view_if_needed()
        page.wait_for_selector(".scene canvas")
        np.testing.assert_allclose(page.evaluate("document.querySelector('.scene').data[1].z")[1::3], level - depth)
    monitor = api.Monitor()
    dearer = api.make_config(SETTINGS | {"output": tmp_path, "slopes": {"angle": 40}}, model=model)
    api.stored.solve(dearer, overwrite=True)
    assert 'id="drilling"' not in api.stored.report(dearer, monitor=monitor).html
    assert any("chosen from other inputs (changed: slopes)" in warning for warning in monitor.warnings)
