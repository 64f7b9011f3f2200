"""A GPU for machines without one: tensors with a device and a shape, but no values.

PyTorch's fake tensors refuse to mix devices. `Watch` adds what they let pass.
"""

from contextlib import contextmanager
from unittest import mock

import pytest
import torch
from torch._subclasses import FakeTensorMode
from torch._subclasses.fake_tensor import unset_fake_temporarily
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

aten = torch.ops.aten
# Autograd asks the driver about CUDA tensors, even fake ones. "lazy" needs none, and is not the CPU either.
FOR_BACKWARD = "lazy"
INDEXED_WRITES = (aten.index_add, aten.index_add_, aten.scatter_add, aten.scatter_add_, aten.scatter_reduce)


class DeviceFault(AssertionError):
    pass


class Watch(TorchDispatchMode):
    """Raises where the host would wait for the device, devices mix, or Apple's GPUs lack an operation.

    Work on the CPU stays real. Up to `reads` copies to the CPU are allowed, and return `stand_in(shape)`.
    """

    def __init__(self, reads, stand_in):
        super().__init__()
        self.reads, self.stand_in = reads, stand_in
        self.in_step = False  # before the step, copies to the device may block

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        if operation.namespace != "aten":
            return operation(*args, **kwargs)
        target = kwargs.get("device")
        on_device = [tensor for tensor in tensors if not tensor.is_cpu]
        if not on_device and (target is None or target.type == "cpu"):
            with unset_fake_temporarily():
                return operation(*args, **kwargs)
        if operation is aten._to_copy.default and target is not None and target.type == "cpu":
            if self.reads == 0:
                raise DeviceFault("the host waits for a copy to the CPU")
            self.reads -= 1
            with unset_fake_temporarily():
                return self.stand_in(args[0].shape).to(kwargs.get("dtype") or args[0].dtype)
        self._check(operation, tensors, on_device, kwargs)
        result = operation(*args, **kwargs)
        for tensor in tree_leaves(result):
            if isinstance(tensor, torch.Tensor) and (tensor.dtype == torch.float64 or tensor.is_sparse):
                raise DeviceFault(f"MPS lacks the float64 or sparse result of {operation}")
        return result

    def _check(self, operation, tensors, on_device, kwargs):
        packet = operation.overloadpacket
        waits = torch.Tag.data_dependent_output in operation.tags
        if packet in (aten.index, aten.index_put, aten.index_put_):  # only a mask has to be counted
            waits = any(tensor.dtype == torch.bool for tensor in tensors[1:])
        elif torch.Tag.dynamic_output_shape in operation.tags:
            waits = True
        if waits:
            raise DeviceFault(f"the host waits for {operation}")
        from_host = any(tensor.is_cpu and tensor.dim() > 0 for tensor in tensors)
        if from_host and packet is aten._to_copy:
            if self.in_step and kwargs["device"].type == "cuda" and not kwargs.get("non_blocking"):
                raise DeviceFault("the host waits for a copy to the device")
        elif from_host and on_device and packet is not aten.copy_:
            raise DeviceFault(f"{operation} mixes devices")
        if packet in INDEXED_WRITES and tensors[0].dtype == torch.int64:
            raise DeviceFault(f"MPS lacks {operation} on int64")


@contextmanager
def fake_gpu(reads=0, stand_in=None):
    """Within this block, `.to("cuda")` and `.to(FOR_BACKWARD)` give fake tensors that are watched."""
    if torch.__version__ < "2.13" or not torch.backends.cuda.is_built():
        pytest.skip("fake GPU tensors need a CUDA build of PyTorch 2.13 or later")
    # A checkpoint looks up the device's autocast state, and "lazy" has none.
    no_autocast = mock.patch("torch.utils.checkpoint._infer_device_type", return_value="cpu")
    with no_autocast, FakeTensorMode(allow_non_fake_inputs=True), Watch(reads, stand_in) as watch:
        yield watch
