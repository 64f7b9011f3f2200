"""The classes that Avalanche ships, when `--strategy avalanche.training:NAME` names one."""

from collections import OrderedDict
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from avalanche.models import SCRModel
from avalanche.training.plugins.cope import L2Normalization
from torch import nn

from fsbench.contract import Entry
from fsbench.contract.features import split_network
from fsbench.errors import InputError
from fsbench.settings import Setting, Training, declared
from fsbench.training.avalanche_parts.trying import Setup, check_features

_BASE = "It is a base class with no method of its own, so it would train as naive does."
_IN_EVERY_RUN = "It is a part of every run already."
_LOGGER = "It is a logger, not a strategy. Use --set logger=tensorboard, or return it beside a plugin."
_TASK_LABELS = "It needs to know the task of each test sample, and our streams have no task labels."
_AUTOENCODER = "It trains an autoencoder, which predicts neither classes nor ratings."
_GENERATOR = "It needs a generator of your samples. Write a function that passes one as generator_strategy."
_REFUSED = {
    **dict.fromkeys(["BasePlugin", "BaseSGDPlugin", "SupervisedPlugin"], _BASE),
    **dict.fromkeys(["BaseTemplate", "BaseSGDTemplate", "SupervisedTemplate"], _BASE),
    **dict.fromkeys(["SupervisedMetaLearningPlugin", "SupervisedMetaLearningTemplate"], _BASE),
    **dict.fromkeys(["Clock", "EvaluationPlugin", "PeriodicEval"], _IN_EVERY_RUN),
    **dict.fromkeys(["CSVLogger", "InteractiveLogger", "TensorboardLogger"], _LOGGER),
    **dict.fromkeys(["BaseLogger", "TextLogger", "WandBLogger"], _LOGGER),
    **dict.fromkeys(["PackNet", "PackNetPlugin", "PNNStrategy"], _TASK_LABELS),
    **dict.fromkeys(["AETraining", "VAETraining"], _AUTOENCODER),
    **dict.fromkeys(["GenerativeReplay", "GenerativeReplayPlugin"], _GENERATOR),
    "TrainGeneratorAfterExpPlugin": "It only trains the generator of a GenerativeReplayPlugin.",
    "AR1": "It trains its own MobileNet on images, and takes no other model.",
    "LearningToPrompt": "It trains its own vision transformer on images, and takes no other model.",
    "ExpertGateStrategy": "It works only on Avalanche's ExpertGate, a model for images.",
    "ObjectDetectionTemplate": "It trains detectors of objects in images.",
    "LaMAML": "It calls the network with a task label as a second input, which our models do not take.",
    "OnlineNaive": "It is Naive under an old name. Use --strategy naive --set single_pass=true.",
    "CheckpointPlugin": "Avalanche has withdrawn it. A sweep resumes by itself.",
    "LRSchedulerPlugin": "It needs a scheduler. Write a function of optimizer that returns the plugin.",
}
# All others work on class logits, and begin to act in the second experience.
_NEED_NO_CLASSES = {"Naive", "Cumulative", "JointTraining", "EarlyStoppingPlugin", "RWalkPlugin"}
for _name in ("AGEM", "EWC", "FromScratchTraining", "GDumb", "GEM", "MAS", "Replay", "SynapticIntelligence"):
    _NEED_NO_CLASSES |= {_name, f"{_name}Plugin"}
_NEED_NO_STREAM = {"Naive", "EarlyStoppingPlugin", "GDumb", "GDumbPlugin", "CWRStar", "CWRStarPlugin"}

_SUPPLIED = {  # what `complete` passes, and so is no setting
    "ICaRL": ("feature_extractor", "classifier", "buffer_transform"),
    "StreamingLDA": ("slda_model", "input_size", "num_classes", "output_layer_name"),
    "ER_AML": ("feature_extractor",),
    "EarlyStoppingPlugin": ("val_stream_name",),
}
_DEFAULTS = {"cwr_layer_name": None, "memory_size": 200, "fixed_memory": True}  # where Avalanche has none
# These gave wrong scores in release 0.1.0, so their runs have new ids.
_CORRECTED = {"SynapticIntelligence", "SynapticIntelligencePlugin", "MIR", "MIRPlugin", "CoPE", "CoPEPlugin"}
_PREFIX = "strategy_"  # of a parameter, such as `lr`, whose name is one of the engine's settings


@dataclass(frozen=True, eq=False)
class ShippedEntry(Entry):
    @cached_property
    def settings(self) -> dict[str, Setting]:
        taken = {name for name, setting in declared(Training).items() if not setting.gives_way}
        settings = {}
        for name, setting in super().settings.items():
            if name in _SUPPLIED.get(self.build.__name__, ()):
                continue
            if name in _DEFAULTS:
                setting = replace(setting, default=_DEFAULTS[name], annotation=setting.annotation | None)
            if name in taken:
                setting = replace(setting, name=_PREFIX + name)
            settings[setting.name] = setting
        return settings

    def complete(self, arguments: dict[str, Any], network: nn.Module, setup: Setup) -> dict[str, Any]:
        """The class's own arguments, from Avalanche's usual ones and the settings."""
        arguments = {name.removeprefix(_PREFIX): value for name, value in arguments.items()}
        name = self.build.__name__
        if name == "EarlyStoppingPlugin":
            return {**arguments, "val_stream_name": "valid"}
        if name == "FeatureReplay" and arguments["last_layer_name"] != "classifier":
            return arguments
        if name not in ("ICaRL", "StreamingLDA", "ER_AML", "FeatureReplay", "SCR"):
            return arguments

        features = check_features(network, setup)
        extractor, classifier = split_network(network)
        if name == "ICaRL":
            arguments.update(feature_extractor=extractor, classifier=classifier, buffer_transform=None)
        elif name == "StreamingLDA":
            del arguments["model"], arguments["optimizer"]
            arguments.update(slda_model=extractor, input_size=features, num_classes=setup.benchmark.n_classes)
        elif name == "ER_AML":
            arguments["feature_extractor"] = extractor
        elif name == "FeatureReplay":
            arguments["model"] = nn.Sequential(OrderedDict(extractor=extractor, classifier=classifier))
        else:
            projection = [
                nn.Linear(features, features),
                nn.ReLU(),
                nn.Linear(features, 128),
                L2Normalization(),
            ]
            arguments["model"] = SCRModel(extractor, nn.Sequential(*projection)).to(setup.device)
        return arguments


def describe_shipped(entry: Entry) -> Entry:
    """The entry with what we know of its class. Raises `InputError` for one that can never run here."""
    name = entry.build.__name__
    if name in _REFUSED:
        raise InputError(f"The strategy {entry.name} is refused. {_REFUSED[name]}")
    known = {field.name: getattr(entry, field.name) for field in fields(entry)}
    known.update(needs_classes=name not in _NEED_NO_CLASSES, needs_stream=name not in _NEED_NO_STREAM)
    if name in _CORRECTED:
        known["version"] += ".2"
    if name == "JointTraining":
        known["trains_on"] = "all"
    if name == "StreamingLDA":
        known["defaults"] = {"epochs": 1}
    return ShippedEntry(**known)
