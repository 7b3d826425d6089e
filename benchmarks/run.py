"""Run the benchmarks, and rewrite the figures in docs/performance.md as each row comes in."""

import argparse
import shutil
import sys
import tempfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import cases
from benchmarks.page import DOCS, Page
from benchmarks.timing import Figures, OutOfTime, Stopwatch
from tools.results import REAL_LOGS, REPLY_LOGS, THREAD_LOGS, data_file

JOB_NAMES = {"pooled": "Pooled fit", "analyze": "`analyze`", "default": "Default fit"}
JOB_WORDS = {"pooled": "pooled fit", "analyze": "`analyze`", "default": "the paper's model"}
WITH_TRUTH = tuple(dict.fromkeys((*REPLY_LOGS, *THREAD_LOGS, "spikes_ren")))


def number(value: float, unit: str = "") -> str:
    """Two or three digits; nothing if a case gave no figure."""
    if not np.isfinite(value):
        return ""
    return (f"{value:,.0f}" if value >= 99.5 else f"{value:#.{2 + (value >= 9.95)}g}") + unit


def seconds(found: Figures) -> str:
    unfinished = ", not converged" if found.get("converged") is False else ""
    return found.get("outcome") or number(found["seconds"], " s") + unfinished


def gigabytes(found: Figures) -> str:
    return number(found.get("megabytes", np.nan) / 1000, " GB")


def ratio(first: Figures, second: Figures) -> str:
    return number(first["seconds"] / second["seconds"], "×")


def spread(values: list[float]) -> str:
    return f"{number(np.min(values))} to {number(np.max(values))}"


@dataclass
class Run:
    """One run of the benchmarks. `size` below 1 shrinks every log."""

    watch: Stopwatch
    page: Page
    folder: Path
    size: float = 1.0
    done: dict[str, Figures] = field(default_factory=dict)

    @cached_property
    def unit(self) -> float:
        """The seconds of the url fit, in this run."""
        found = [self.watch.measure(cases.url_fit, 0.8 * self.size) for _ in range(3)]
        taken = float(np.median([each["seconds"] for each in found]))
        self.page.add("unit", {"Unit": "The url fit", "Time": number(taken, " s")})
        return taken

    def timed(self, found: Figures) -> str:
        """Seconds, and url fits in brackets."""
        fits = number(found["seconds"] / self.unit)
        return seconds(found) + (f" ({fits})" if fits else "")

    def workload(self, name: str, size: float) -> Path:
        if not (path := self.folder / f"{name}-{size}").exists():
            self.watch.measure(cases.write_workload, path, name, size * self.size)
        return path

    def large(self, label: str, *job: Any, case: Any = cases.large_job) -> Figures:
        """Add the row of a job on a workload, unless this run has measured it."""
        if label not in self.done:
            found = self.done[label] = self.watch.measure(case, *job, fresh=True, limit=3600)
            cells = {"Work": label, "Time": self.timed(found)}
            cells |= {
                name.title(): f"{found[name]:,}" for name in ("events", "users") if name in found
            }
            self.page.add("large", cells | {"Peak memory": gigabytes(found)})
            self.watch.close()
        return self.done[label]

    def elysee(self, job: str, times: int = 1) -> Figures:
        """A job at the size of élysée2017, or at ten `times` that."""
        label = f"{'Size of' if times == 1 else 'Ten times'} élysée2017: {JOB_WORDS[job]}"
        return self.large(label, job, self.workload("elysee_size", times))

    def headline(self, work: str, measured: str, goal: str) -> None:
        self.page.add("headline", {"Work": work, "Measured": measured, "Goal": goal})


def jobs(run: Run) -> None:
    for job in cases.JOBS:  # loads the compiled code
        run.watch.measure(cases.whole_job, job, "github", False, 0.05, limit=300)
    analyses = []
    for name in (*REAL_LOGS, *WITH_TRUTH) if run.size == 1 else ("music2", "reddit", "r_devel"):
        has_graph = data_file(f"{name}_graph.csv").exists()
        for with_graph in (True, False) if has_graph else (False,):
            found = {
                job: run.watch.measure(cases.whole_job, job, name, with_graph, run.size)
                for job in (("analyze",) if name in WITH_TRUTH else cases.JOBS)
            }
            cells = {"Log": f"{name}, with its graph" if with_graph else name}
            for size in ("events", "users", "topics"):
                cells[size.title()] = f"{max(each.get(size, 0) for each in found.values()):,}"
            cells |= {JOB_NAMES[x]: run.timed(found[x]) if x in found else "" for x in cases.JOBS}
            run.page.add("jobs", cells)
            analyses.append(found["analyze"]["seconds"] / run.unit)
    run.headline("`analyze`, each real log", f"{spread(analyses)} url fits", "20 or fewer")


def adm4(run: Run) -> None:
    ratios = []
    for name in REPLY_LOGS:
        ours, theirs = (
            run.watch.measure(cases.busiest, x, name, run.size) for x in ("mic", "tick")
        )
        ratios.append(ours["seconds"] / theirs["seconds"])
        cells = {"Log": name, "Events": f"{ours.get('events', 0):,}"}
        run.page.add("adm", cells | {"`analyze`": seconds(ours), "One ADM4 fit": seconds(theirs)})
    work = "`analyze`, the 120 busiest users of each reply log, against one ADM4 fit"
    run.headline(work, f"{spread(ratios)} of its time", "half")
    run.watch.close()


def peers(run: Run) -> None:
    for name, share in (("music2", 0.8), ("url", 0.4)):
        for library in ("mic", "tick", "intensify"):
            found = run.watch.measure(cases.hawkes_fit, library, name, share * run.size)
            cells = {"Fit": f"{name}, by {library}", "Time": seconds(found)}
            if library == "mic":
                ours = found
            else:
                cells["mic is faster by"] = ratio(found, ours)
            score = f"{found['log_likelihood']:,.2f}" if "log_likelihood" in found else ""
            cells.setdefault("mic is faster by", "")
            run.page.add("peers", cells | {"Log-likelihood": score.replace("-", "−")})
    run.watch.close()  # the peers leave threads and memory behind


def large(run: Run) -> None:
    path, both = run.workload("elysee_size", 1), run.elysee("analyze")
    fits = number(both["seconds"] / run.unit)
    run.headline("`analyze`, élysée2017's size", f"{fits} url fits, {gigabytes(both)}", "80, 1 GB")
    alone = run.large("Size of élysée2017: `analyze` on one thread", "analyze", path, 1)
    run.headline("`analyze`, two threads against one", ratio(alone, both), "1.7×")
    run.elysee("pooled")
    run.elysee("default")
    run.large("Users who mostly act once: pooled fit", "pooled", run.workload("mostly_once", 1))
    for job in ("pooled", "analyze"):
        run.large(f"100,000 threads: {JOB_WORDS[job]}", job, run.workload("threads", 1))


def groups(run: Run) -> None:
    for label in cases.STUDIES:
        found = run.watch.measure(cases.study, label, run.size, limit=600)
        cells = {"Work": label, "Time": run.timed(found), "Events": f"{found.get('events', 0):,}"}
        run.page.add("groups", cells)
    run.watch.close()


def tenfold(run: Run) -> None:
    run.headline("Ten times élysée2017: pooled fit", gigabytes(run.elysee("pooled", 10)), "4 GB")
    one, ten = run.elysee("analyze"), run.elysee("analyze", 10)
    measured = f"{ratio(ten, one)} the time, {gigabytes(ten)}"
    run.headline("Ten times élysée2017: `analyze`", measured, "13×, 6 GB")


def workers(run: Run) -> None:
    alone, path = run.elysee("analyze", 10), run.workload("elysee_size", 10)
    label = "Ten times élysée2017: `analyze` on four workers"
    largest = run.large(label, "analyze", path, 4, case=cases.on_workers).get("worker", np.nan)
    share = number(largest / alone.get("megabytes", np.nan))
    measured = f"{number(largest / 1000, ' GB')}, {share} of the single process"
    run.headline("Ten times élysée2017: the largest of four workers", measured, "half")


def simulations(run: Run) -> None:
    for users, for_peers in ((50, 3e5), (500, 1e4), (50_000, 0)):
        speeds = {}
        for library in ("mic", "tick", "hawkes-rs") if for_peers else ("mic",):
            events = max(1e6, 40 * users) if library == "mic" else for_peers
            found = run.watch.measure(cases.simulation, library, users, events * run.size)
            speeds[library] = found.get("events", np.nan) / found["seconds"]
        cells = {"Users": f"{users:,}", "mic, events a second": number(speeds["mic"])}
        for library in list(speeds)[1:]:
            cells[f"Faster than {library} by"] = number(speeds["mic"] / speeds[library], "×")
        run.page.add("simulations", cells)


def reading(run: Run) -> None:
    path, rows = run.folder / "rows.csv", round(2_000_000 * run.size)
    for kind in ("numbers", "dates"):
        run.watch.measure(cases.write_table, path, kind == "dates", rows)
        options: dict[str, Any] = {"parse_dates": ["time"]} if kind == "dates" else {}
        readers = {
            "`mic.read_events`": None,
            "`pandas.read_csv`": options,
            "pandas, with ids as text": options | {"dtype": {"user": str}},
        }
        times = {
            name: seconds(run.watch.measure(cases.read, path, x)) for name, x in readers.items()
        }
        run.page.add("reading", {"File": f"{rows:,} rows, times as {kind}"} | times)
    path, count = run.folder / "tweets.jsonl", round(500_000 * run.size)
    run.watch.measure(cases.write_tweets, path, count)
    for name, text in {
        "`mic.read_events`": True,
        "with `text=False`": False,
        "`pandas.read_json`": None,
    }.items():
        found = run.watch.measure(cases.read_tweets, path, text)
        row = {f"{count:,} tweets, {path.stat().st_size / 1e6:,.0f} MB of JSON Lines": name}
        run.page.add("tweets", row | {"Time": seconds(found), "Peak memory": gigabytes(found)})


def waits(run: Run) -> None:
    for widget in ("playground", "explorer"):
        found = run.watch.measure(cases.slider, widget)
        run.page.add("waits", {"Wait": f"A slider of the {widget}", "Time": seconds(found)})
    for job in ("pooled", "default", "analyze") if run.size == 1 else ("pooled",):
        name = JOB_NAMES[job]
        found = run.watch.measure(cases.first_run, job)
        if job == "analyze":
            run.headline("The first `analyze` after installing", seconds(found), "15 s")
        else:
            wait = f"{name}, first run after installing"
            run.page.add("waits", {"Wait": wait, "Time": seconds(found)})


def report(run: Run) -> None:
    path, workload = run.folder / "report.html", run.workload("many_edges", 1)
    made = run.watch.measure(cases.write_report, workload, path, fresh=True, limit=900)
    if path.exists():
        waits = run.watch.measure(cases.read_report, path, fresh=True).get("waits", {})
        cells = {"Report": f"{made['users']:,} users, {made['edges']:,} edges"}
        cells |= {"Size": number(path.stat().st_size / 1e6, " MB"), "Writing it": seconds(made)}
        run.page.add("report", cells | {name: number(x, " s") for name, x in waits.items()})


IN_ORDER = jobs, adm4, large, waits, groups, peers, simulations, reading, report, tenfold, workers
SECTIONS = {each.__name__: each for each in IN_ORDER}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.run", description=__doc__)
    parser.add_argument(
        "sections", nargs="*", help=f"some of {', '.join(SECTIONS)}; by default all"
    )
    parser.add_argument("--minutes", type=float, default=180, help="stop after this long")
    parser.add_argument("--small", action="store_true", help="try it on small logs; change no file")
    flags = parser.parse_args()
    if unknown := set(flags.sections) - set(SECTIONS):
        parser.error(f"no section {', '.join(unknown)}; choose from {', '.join(SECTIONS)}")
    if not data_file("enron_events.csv").exists():
        parser.error("set MIC_DATA_DIR to a folder that holds the real logs")

    waiting = flags.sections or list(SECTIONS)
    watch = Stopwatch(60 * flags.minutes)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if flags.small:
            (folder / "results").mkdir()
            shutil.copy(DOCS / "performance.md", folder)
        run = Run(watch, Page(folder if flags.small else DOCS), folder, 0.03 if flags.small else 1)
        try:
            while waiting:
                SECTIONS[waiting[0]](run)
                waiting.pop(0)
        except (OutOfTime, KeyboardInterrupt):
            print(f"Stopped. For the rest, run: {parser.prog} {' '.join(waiting)}", file=sys.stderr)
        finally:
            watch.close()
        print(run.page.page.read_text("utf-8"))
    sys.exit(bool(waiting or watch.failures))


if __name__ == "__main__":
    main()
