import numpy as np
import pytest
from fsbench.tasks.mnist import MNIST
from matplotlib.figure import Figure
from support import one_run, trained


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Digit d is a white row d in faint noise."""
    folder, labels = tmp_path_factory.mktemp("digits"), np.arange(250) % 10
    images = np.random.default_rng(0).integers(1, 30, size=(250, 28, 28), dtype=np.uint8)
    images[np.arange(250), labels] = 255
    parts = {"x_train": images[:200], "y_train": labels[:200], "x_test": images[200:], "y_test": labels[200:]}
    np.savez(folder / "mnist.npz", **parts)
    return folder


def test_images_are_scaled_and_padded(folder):
    task = MNIST(data=folder, padding=2)
    ((x, y),) = task.samples([task.single("all", 0)[0].test])
    assert x.shape == (50, *task.spec.input_shape) == (50, 32, 32) and x.dtype == np.float32
    assert x[np.arange(50), y + 2].tolist() == [[0, 0, *[1] * 28, 0, 0]] * 50
    task.draw(Figure())


def test_an_experience_has_one_order_of_pixels_for_all_its_splits_and_seeds(folder):
    task = MNIST(data=folder)

    def pixels(stream):
        """Per experience, (pixels, samples) of all its splits."""
        return [np.concatenate([x for x, _ in task.samples(each)]).reshape(-1, 784).T for each in stream]

    orders = []
    for seed in (0, 1):
        (plain,) = pixels(task.single(100, seed))
        place = {values.tobytes(): pixel for pixel, values in enumerate(plain)}
        orders.append(
            [[place[values.tobytes()] for values in x] for x in pixels(task.permuted(100, seed, 3))]
        )
    assert orders[0] == orders[1] and len({tuple(order) for order in [*orders[0], range(784)]}) == 4
    assert all(sorted(order) == list(range(784)) for order in orders[0])


def test_the_mlp_learns_each_permutation_and_only_when_it_comes(folder, monkeypatch):
    monkeypatch.setenv("FSBENCH_DATA", str(folder))
    settings = {"experiences": 2, "width": 32, "lr": 0.01}
    run = one_run(
        task="mnist", scenario="permuted", model="mlp", train_size="all", epochs=10, settings=settings
    )
    (first, unseen), (_, second) = trained(run)[1]["scores"]
    assert first == second == 1 and unseen < 0.5
