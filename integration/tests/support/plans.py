"""What Spark planned for a DataFrame, and what its scan then did."""

import re

METRICS = (
    "bucketsRead",
    "bucketsSkipped",
    "blocksRead",
    "blocksSkipped",
    "bytesRead",
    "bytesSkipped",
    "rowsRead",
)


def _walk(node):
    kind = node.getClass().getSimpleName()
    yield kind, node
    if kind == "AdaptiveSparkPlanExec":
        yield from _walk(node.executedPlan())
    elif kind.endswith("QueryStageExec"):
        yield from _walk(node.plan())
    else:
        children = node.children()
        for index in range(children.size()):
            yield from _walk(children.apply(index))


class Plan:
    """The physical plan of a DataFrame. Metrics are those of `collect()` on that very object."""

    def __init__(self, frame):
        self._nodes = list(_walk(frame._jdf.queryExecution().executedPlan()))
        self.kinds = [kind for kind, _ in self._nodes]
        self.shuffles = self.kinds.count("ShuffleExchangeExec")
        self.scans = [node for kind, node in self._nodes if kind == "BatchScanExec"]

    @property
    def scan(self):
        (scan,) = self.scans
        return scan

    def text(self):
        """As EXPLAIN shows it."""
        return self._nodes[0][1].toString()

    def is_native(self):
        """Whether the one scan is Amoeba's and hands Spark columnar batches."""
        ours = self.scan.scan().getClass().getName().startswith("io.amoeba.")
        return ours and self.scan.supportsColumnar() and "ColumnarToRowExec" in self.kinds

    def described(self, label):
        """What follows `label:` in the scan's description, without brackets; empty if absent."""
        description = self.scan.scan().description()
        found = re.search(rf"\b{label}: (.*?)(?:,? [A-Z]\w+: |$)", description)
        return found[1].strip().removeprefix("[").removesuffix("]") if found else ""

    def metric(self, name):
        return self.scan.metrics().apply(name).value()


def executed(frame):
    frame.collect()
    return Plan(frame)
