import pytest
import torch
from fsbench.tasks._augmentations import for_clouds
from fsbench.tasks.clouds import ModelNet40

import fsbench


@pytest.fixture
def clouds():
    torch.manual_seed(0)
    return torch.randn(1, 5, 3).expand(400, 5, 3)


@pytest.mark.parametrize("up", range(3))
@pytest.mark.parametrize("name", ["mirror", "rotate"])
def test_mirrors_and_turns_keep_heights_and_distances(name, up, clouds):
    changed = for_clouds(up)[name](clouds)
    assert torch.equal(changed[..., up], clouds[..., up])
    torch.testing.assert_close(changed @ changed.mT, clouds @ clouds.mT)
    assert changed.mean(0).abs().sort().values[:, :2].max() < 0.3  # every direction is as likely


def test_the_strengths(clouds):
    change = for_clouds(2)
    factors, moves = change["scale"](clouds) / clouds, change["shift"](clouds) - clouds
    assert (factors.min(), factors.max()) == pytest.approx((0.8, 1.25), abs=0.01)
    assert (moves.min(), moves.max()) == pytest.approx((-0.1, 0.1), abs=0.01)
    assert factors.std(1).max() < 1e-5 and moves.std(1).max() < 1e-5
    assert (change["jitter"](clouds) - clouds).std() == pytest.approx(0.01, rel=0.1)


def test_modelnet_knows_which_way_is_up(real_data):
    class Turned(ModelNet40):
        def load(self):
            data = super().load()
            return fsbench.Samples(data.x[..., [0, 2, 1]], data.y, data.classes, data.is_test)

    assert [task(data=real_data, points=64).up_axis for task in (ModelNet40, Turned)] == ["z", "y"]
