"""Sets the results of jobs/paper-lgm.toml and jobs/paper-sv.toml beside the paper's, in docs/paper.md."""

import argparse

import numpy as np
from pages import DOCS, hardware, markdown, publish

import mpi_islands
from mpi_islands.methods.study.statistics import StudyStatistics

# The paper's six tables. Rows are N1 and columns N2: 1, 10, 100 and 1000 for interactions, from 10 for gains.
INTERACTIONS = {
    ("lgm", "epsilon"): [[0, 77, 825, 8264], [0, 47, 636, 7122], [0, 19, 297, 3609], [0, 7, 107, 1373]],
    ("lgm", "ess"): [[0, 86, 945, 9056], [0, 19, 230, 2408], [0, 0, 0, 0], [0, 0, 0, 0]],
    ("sv", "epsilon"): [
        [0, 332, 4021, 42185],
        [0, 221, 3069, 34789],
        [0, 100, 1523, 18647],
        [0, 36, 577, 7332],
    ],
    ("sv", "ess"): [[0, 301, 3514, 36108], [0, 109, 1229, 12096], [0, 15, 186, 1956], [0, 0, 0, 0]],
}
GAINS = {
    ("lgm", "epsilon"): [[9.5, 13.2, 22.8], [25.4, 26.1, 13.5], [28.2, 19.5, 25.9]],
    ("lgm", "ess"): [[18.7, 20.5, 1.7], [26.1, 18.5, 22.4], [34.3, 33.8, 26.5]],
    ("sv", "epsilon"): [[44.2, 35.3, 30.4], [46.4, 52.2, 46.8], [30.4, 49.6, 55.8]],
    ("sv", "ess"): [[57.8, 57.2, 50.7], [49.3, 44.6, 65], [41.7, 66.9, 61.4]],
}


def rows_of(study, measured, rule, paper, digits):
    first, across = 4 - len(paper), study["across"].tolist().index(rule)
    for i, theirs in enumerate(paper, first):
        ours = zip(
            measured.value[i, first:, across, 0], measured.se[i, first:, across, 0], theirs, strict=True
        )
        yield [
            study["island_size"][i],
            *(f"{v:,.{digits}f} ± {se:.{digits}f} (*{t:,}*)" for v, se, t in ours),
        ]


def tables_of(study):
    model, statistics = study.config["model"], StudyStatistics(study)
    columns, gain = [f"N2 = {count}" for count in study["islands"]], statistics.variance_gain()
    for rule in "epsilon", "ess":
        rows = rows_of(study, statistics.interactions, rule, INTERACTIONS[model, rule], 1)
        yield f"Interactions under `{rule}`:\n\n{markdown(['N1', *columns], rows)}"
    rows = [
        [f"`{rule}`", *row]
        for rule in ("epsilon", "ess")
        for row in rows_of(study, gain, rule, GAINS[model, rule], 0)
    ]
    yield f"Per cent less variance than the double bootstrap:\n\n{markdown(['Across', 'N1', *columns[1:]], rows)}"
    b, v, v_tilde = (float(study[f"exact/{name}"]) for name in ("B", "V", "V_tilde"))
    yield (
        f"For these data B = {b:.3f}, V = {v:.3f} and Ṽ = {v_tilde:.3f}, so the gain of islands that never\n"
        f"resample tends to Ṽ / (V + Ṽ) = {v_tilde / (v + v_tilde):.0%}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs=2, metavar="STUDY.h5")
    parser.add_argument("--write", action="store_true", help="put the results into docs/")
    arguments = parser.parse_args()
    studies = [mpi_islands.load(path) for path in arguments.studies]
    for study in studies:
        model = study.config["model"]
        assert study.complete, f"the study of {model} is not finished"
        publish("paper.md", model, "\n\n".join(tables_of(study)), arguments.write)
        if arguments.write:
            drawn = mpi_islands.figures(study)
            drawn["box plots"].savefig(DOCS / f"figures/paper-{model}.png", dpi=90)
    minutes = np.array([study.wall_seconds for study in studies]) / 60
    text = f"The two took {minutes[0]:.1f} and {minutes[1]:.1f} minutes on {studies[0].ranks} ranks of {hardware()}."
    publish("paper.md", "time", text, arguments.write)


if __name__ == "__main__":
    main()
