"""The scores of predictions or trajectories, under the keys that `evaluate --json` prints."""

from collections.abc import Sequence

from emgctl.arrays import Columns, take
from emgctl.artefacts.blocks import UNLABELLED
from emgctl.artefacts.header import Header
from emgctl.evaluation.groups import group_column, grouped
from emgctl.evaluation.scorers import ClassScorer, Index, Scores, TargetScorer, leakage


class _TrajectoryScorer:
    def __init__(self, header: Header, rows: Columns) -> None:
        self._header, self.rows = header, rows

    def __call__(self, index: Index) -> Scores:
        from emgctl.evaluation.trajectories import trajectory_scores

        rows = take(self.rows, index)
        return trajectory_scores(self._header, rows) | {"leakage": leakage(rows)}


def score(header: Header, rows: Columns, by: Sequence[str] = ()) -> Scores:
    """With `by`, some of `GROUPINGS`, `groups` lists each group's ids and the same scores."""
    scorer = _scorer(header, rows)
    scores = scorer(slice(None))
    if by:
        scores["groups"] = []
        for ids, index in grouped([group_column(header, scorer.rows, name) for name in by]):
            group = dict(zip(by, ids, strict=True))
            if "class" in group:
                group["class"] = _class_title(header, int(group["class"]))
            scores["groups"].append(group | scorer(index))
    return scores


def _scorer(header: Header, rows: Columns) -> ClassScorer | TargetScorer | _TrajectoryScorer:
    if header.kind == "trajectory":
        return _TrajectoryScorer(header, rows)
    return TargetScorer(header, rows) if header.is_regression else ClassScorer(header, rows)


def _class_title(header: Header, class_id: int) -> str:
    return "unlabelled" if class_id == UNLABELLED else header.class_name(class_id)
