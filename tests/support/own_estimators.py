"""Estimators as users would write them."""

import numpy as np
from sklearn import (
    calibration,
    compose,
    decomposition,
    discriminant_analysis,
    ensemble,
    gaussian_process,
    linear_model,
    model_selection,
    naive_bayes,
    neighbors,
    neural_network,
    preprocessing,
    svm,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from torch import nn, tensor

import fsbench


def spread(flat):
    return flat.reshape(len(flat), -1, 3).std(1)


def two_lambdas():
    steps = [
        FunctionTransformer(lambda x: x**2),
        FunctionTransformer(lambda x: x.reshape(len(x), -1, 3).sum(1)),
    ]
    search = {"logisticregression__C": [0.1, 10]}
    return model_selection.GridSearchCV(
        make_pipeline(*steps, linear_model.LogisticRegression()), search, cv=2
    )


class Centroids:
    """Holds what only fit needs, and makes a class of this file and one of scikit-learn while it fits."""

    def fit(self, x, y):
        self.random = np.random.default_rng(0)
        self.scaler = preprocessing.StandardScaler().fit(spread(x))
        rows = self.scaler.transform(spread(x))
        self.centres = {label: Centre(rows[y == label].mean(0)) for label in np.unique(y)}
        self.itself = self
        return self

    def predict(self, x):
        rows = self.scaler.transform(spread(x))
        distances = [np.linalg.norm(rows - centre.place, axis=1) for centre in self.centres.values()]
        return np.array(list(self.centres))[np.argmin(distances, axis=0)]


class Centre:
    def __init__(self, place):
        self.place = place


class RandomFeatures(nn.Linear):
    def forward(self, x):
        return super().forward(tensor(x))


def members():
    return [("a", linear_model.LogisticRegression()), ("b", naive_bayes.GaussianNB())]


HEADS = {
    "svm": lambda: svm.SVC(),
    "neighbours": lambda: neighbors.KNeighborsClassifier(algorithm="kd_tree"),
    "boosting": lambda: ensemble.GradientBoostingClassifier(n_estimators=2),
    "histograms": lambda: ensemble.HistGradientBoostingClassifier(max_iter=2),
    "extra trees": lambda: ensemble.ExtraTreesClassifier(3),
    "adaboost": lambda: ensemble.AdaBoostClassifier(n_estimators=3),
    "bagging": lambda: ensemble.BaggingClassifier(n_estimators=3),
    "mlp": lambda: neural_network.MLPClassifier(8, max_iter=30, learning_rate_init=0.1, tol=1),
    "discriminant": lambda: discriminant_analysis.LinearDiscriminantAnalysis(),
    "ridge": lambda: linear_model.RidgeClassifierCV(),
    "sgd": lambda: linear_model.SGDClassifier(),
    "process": lambda: gaussian_process.GaussianProcessClassifier(optimizer=None),
    "calibrated": lambda: calibration.CalibratedClassifierCV(svm.LinearSVC(dual=False), cv=2),
    "voting": lambda: ensemble.VotingClassifier(members(), voting="soft"),
    "stacking": lambda: ensemble.StackingClassifier(members(), linear_model.LogisticRegression(), cv=2),
    "columns": lambda: make_pipeline(
        compose.make_column_transformer((decomposition.PCA(1), slice(0, 2)), remainder="passthrough"),
        naive_bayes.GaussianNB(),
    ),
}
WHOLE = {
    "lambdas": two_lambdas,
    "centroids": Centroids,
    "kernel ridge": lambda: fsbench.KernelRidge(RandomFeatures(24, 4), 5, 16),
}


def estimator(spec, which="svm"):
    if which in WHOLE:
        return WHOLE[which]()
    return make_pipeline(FunctionTransformer(spread), preprocessing.StandardScaler(), HEADS[which]())


class Closure:
    """What it learns is inside a function, where no file of arrays can reach it."""

    def fit(self, x, y):
        self.rule = lambda rows: np.full(len(rows), y[0])
        return self

    def predict(self, x):
        return self.rule(x)


def closure(spec):
    return Closure()


class Forgetful(Closure):
    def predict(self, x):
        return self.rule(x) if hasattr(self, "rule") else np.full(len(x), -1)


def forgetful(spec):
    return Forgetful()


class Fussy(Centroids):
    def predict(self, x):
        if x.max() > 1000:
            raise OverflowError("too large")
        return super().predict(x)


def fussy(spec):
    return Fussy()
