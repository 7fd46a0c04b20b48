"""Tells stages apart by their indices: the paper's estimate, and a nested one with a permutation test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np
import pandas as pd

from daq.analysis.array_tools import Array, Mask
from daq.sessions.process_pool import on_all_cores
from daq.study.classifiers import CLASSIFIERS, Classifier
from daq.study.cohort import Cohort, Tables, dive_values, mean_change
from schemas.channels import Floats
from schemas.errors import UserError, suggest

FEATURES = (
    "resp_hz",
    "median_nn_ms",
    "iqr_nn_ms",
    "rmssd_ms",
    "pnn50_pct",
    "osp_resp",
    "osp_residual",
    "osp_lf",
    "osp_hf",
)
FIVE_STOP = ("3D,5", "5,3A", "5,1A", "3A,1A", "3D+3A,5,1A")
FEWEST_SUBJECTS = 8
OUTER_FOLDS, INNER_FOLDS = 5, 3
GOOD_MODEL = 0.7
"""Atypical subjects are judged by the models more accurate than this."""


class ModelRow(TypedDict):
    """A row of `models.csv`."""

    classes: str
    classifier: str
    subjects: int
    features: str
    paper_accuracy: float
    nested_accuracy: float
    chance: float
    p: float


@dataclass(frozen=True, eq=False)
class LabelledFeatures:
    x: Floats
    y: Array
    subject: Array
    """By row, a number for its subject."""

    def take(self, rows: Mask) -> "LabelledFeatures":
        return LabelledFeatures(self.x[rows], self.y[rows], self.subject[rows])

    def folds(self, count: int | None = None) -> Mask:
        """Training rows. A subject is never on both sides; with no count, one is left out at a time."""
        place = np.unique(self.subject, return_inverse=True)[1]
        count = min(count or len(place), place.max() + 1)
        return np.asarray(place % count != np.arange(count)[:, None])

    def hits(self, classifier: Classifier, features: list[int], train: Mask) -> Mask:
        """By row, whether it is classified rightly when left out."""
        return np.asarray(((classifier(self.x[:, features], self.y, train) == self.y) & ~train).any(axis=0))


def forward_selection(
    dataset: LabelledFeatures, classifier: Classifier, train: Mask, *, to_the_end: bool = False
) -> list[tuple[list[int], Mask]]:
    """Each step's features and hits, for as long as one more feature helps, or else until all are in."""
    steps: list[tuple[list[int], Mask]] = []
    while len(steps) < dataset.x.shape[1]:
        chosen = steps[-1][0] if steps else []
        tried = ([*chosen, each] for each in range(dataset.x.shape[1]) if each not in chosen)
        best = max(((each, dataset.hits(classifier, each, train)) for each in tried), key=lambda step: step[1].sum())
        if steps and not to_the_end and best[1].sum() <= steps[-1][1].sum():
            break
        steps.append(best)
    return steps


def nested_accuracy(dataset: LabelledFeatures, classifier: Classifier) -> float:
    """Features are chosen without the subjects that they are scored on."""
    right = 0
    for train in dataset.folds(OUTER_FOLDS):
        inner = dataset.take(train)
        right += dataset.hits(
            classifier, forward_selection(inner, classifier, inner.folds(INNER_FOLDS))[-1][0], train[None]
        ).sum()
    return right / len(dataset.y)


def _nested(dataset: LabelledFeatures, seed: int) -> list[float]:
    """Any seed but 0 first shuffles each subject's stages."""
    rows = len(dataset.y)
    shuffle_keys = np.random.default_rng(seed).random(rows) if seed else np.zeros(rows)
    order = np.lexsort((shuffle_keys, dataset.subject))
    return [nested_accuracy(replace(dataset, y=dataset.y[order]), each) for each in CLASSIFIERS.values()]


def classify(cohort: Cohort, classes: Sequence[str], baseline: str | None, permutations: int) -> Tables:
    by_dive, stages = dive_values(cohort, baseline)
    means = by_dive.groupby(["subject", "name"], sort=False).mean()
    features = [name for name in FEATURES if name in means and means[name].count() >= 0.8 * len(means)]
    if not features:
        raise UserError(f"The segments have none of the features ({', '.join(FEATURES)}). Add some.")
    changes = pd.DataFrame(
        {name: mean_change(by_dive[name], stages, relative=True).groupby("subject").mean().stack() for name in features}
    ).dropna()
    models, misses, selection = [], [], []
    for name in classes or (FIVE_STOP if {"3D", "5", "3A", "1A"} <= set(stages) else [",".join(stages[1:])]):
        dataset, subjects = _labelled_features(changes, name, stages)
        nested, *shuffled = np.array(on_all_cores(_nested, [(dataset, seed) for seed in range(permutations + 1)]))
        for at, (kind, classifier) in enumerate(CLASSIFIERS.items()):
            steps = forward_selection(dataset, classifier, dataset.folds(), to_the_end=True)
            best, best_hits = max(steps, key=lambda step: step[1].sum())
            selection += [(name, kind, len(used), features[used[-1]], hits.mean()) for used, hits in steps]
            misses += [
                (name, subjects[each], not hit)
                for _, hits in steps
                if hits.mean() > GOOD_MODEL
                for each, hit in zip(dataset.subject, hits, strict=True)
            ]
            as_accurate = sum(each[at] >= nested[at] for each in shuffled)
            models.append(
                ModelRow(
                    classes=name,
                    classifier=kind,
                    subjects=len(subjects),
                    features=", ".join(features[each] for each in best),
                    paper_accuracy=best_hits.mean(),
                    nested_accuracy=nested[at],
                    chance=np.bincount(dataset.y).max() / len(dataset.y),
                    p=(1 + as_accurate) / (1 + permutations) if permutations else np.nan,
                )
            )
    missed = pd.DataFrame(misses, columns=["classes", "subject", "missed"])
    by_classes = [_atypical(own).assign(classes=name) for name, own in missed.groupby("classes", sort=False)]
    return {
        "features": changes.rename_axis(["subject", "stage"]).reset_index(),
        "models": pd.DataFrame(models),
        "atypical": _atypical(missed),
        "atypical_by_classes": pd.concat(by_classes or [_atypical(missed).assign(classes="")]),
        "selection": pd.DataFrame(selection, columns=["classes", "classifier", "step", "added", "accuracy"]),
    }


def _atypical(missed: pd.DataFrame) -> pd.DataFrame:
    found = missed.groupby("subject")["missed"].agg(predictions="count", misclassified="mean")
    share = found["misclassified"]
    found["atypical"] = (share > share.mean() + 2 * share.std()).astype(int)
    return found.sort_values("misclassified", ascending=False, kind="stable").reset_index()


def _labels(classes: str, stages: list[str]) -> Iterator[tuple[str, int]]:
    if "," not in classes:
        raise UserError("Telling stages apart needs two besides the baseline. Give them as --classes A,B.")
    for label, merged in enumerate(classes.split(",")):
        for stage in map(str.strip, merged.split("+")):
            if stage not in stages[1:]:
                raise UserError(f"'{stage}' is no stage besides the baseline. {suggest(stage, stages[1:])}")
            yield stage, label


def _labelled_features(changes: pd.DataFrame, classes: str, stages: list[str]) -> tuple[LabelledFeatures, list[str]]:
    """Of the subjects who have every stage in it."""
    labels = dict(_labels(classes, stages))
    subjects = [name for name in changes.index.unique(0) if all((name, stage) in changes.index for stage in labels)]
    if len(subjects) < FEWEST_SUBJECTS:
        raise UserError(
            f"Only {len(subjects)} subjects have {classes} and a baseline; classifying needs {FEWEST_SUBJECTS}. "
            "Add more, or give other --classes."
        )
    x = changes.loc[[(name, stage) for name in subjects for stage in labels]].to_numpy()
    return LabelledFeatures(
        x, np.tile(list(labels.values()), len(subjects)), np.repeat(range(len(subjects)), len(labels))
    ), subjects
