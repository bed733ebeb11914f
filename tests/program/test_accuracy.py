"""The problems in inputs/, against the paper's tables and the published values in data/expected.csv."""

import csv
import itertools

from common import ROOT, Case, field, sets


def cases():
    with open(ROOT / "tests/data/expected.csv") as file:
        rows = list(csv.DictReader(file))
    return [
        (key, list(group))
        for key, group in itertools.groupby(rows, lambda row: (row["problem"], row["dimension"]))
    ]


class Accuracy(Case):
    def check(self, result, rows):
        self.assertIn(result["status"], ("converged", "stalled"))
        for row in rows:
            value = field(result, row["field"])
            error = abs(value / float(row["reference"]) - 1) if row["reference"] else value
            self.assertLessEqual(error, float(row["limit"]), row)

    def test_known_answers(self):
        for (problem, d), rows in cases():
            for seed in (1, 2, 3) if problem.startswith("paper-") else (1,):
                with self.subTest(problem=problem, d=d, seed=seed):
                    self.check(self.solve(problem, *sets(dimension=d, seed=seed)), rows)

    def test_adam_and_lbfgs_alone(self):
        stages = "[{optimizer: adam, steps: 1000}, {optimizer: lbfgs, steps: 1000}]"
        result = self.solve("paper-dirichlet", *sets(dimension=3, training=stages))
        self.assertEqual((result["status"], result["steps"]), ("finished", 2000))
        self.assertLess(result["errors"]["l2"], 1e-4)

    def test_every_optimizer_on_every_kind_of_problem(self):
        problems = (
            "paper-boundary-data",
            "paper-neumann",
            "paper-oscillator",
            "half-line",
            "anisotropic",
            "mixed-faces",
            "pure-neumann",
        )
        stages = (
            "adam, steps: 700, hold_c: true",
            "lbfgs, steps: 200, loss: energy",
            "sweep, steps: 5, loss: estimator",
        )
        for problem, stage in itertools.product(problems, stages):
            with self.subTest(problem=problem, stage=stage):
                options = sets(
                    dimension=3, network="{rank: 6, hidden: [24]}", training=f"[{{optimizer: {stage}}}]"
                )
                # With c held, the gradient is not the loss's, and Adam settles higher.
                limit = 0.08 if "hold_c" in stage else 0.03
                self.assertLess(self.solve(problem, *options)["errors"]["l2"], limit)

    def test_axes_differ(self):
        axes = "[{select: 1, hidden: [30], quadrature: {intervals: 8, points: 9}}, "
        axes += "{select: 2..2, hidden: [30, 25], activation: tanh}]"
        self.assertLess(
            self.solve("paper-laplace", *sets(dimension=3, axes=axes, tolerance=1e-4))["errors"][
                "eigenvalue"
            ],
            1e-8,
        )

    def test_rules_of_many_points(self):
        for problem in ("paper-oscillator", "half-line"):
            self.assertLess(
                self.solve(problem, *sets(dimension=2, quadrature="{points: 600}"))["errors"]["l2"], 1e-9
            )

    def test_a_coarse_rule_is_not_trusted(self):
        stages = "[{optimizer: lbfgs, steps: 300}]"
        result = self.solve(
            "paper-dirichlet", *sets(dimension=2, quadrature="{points: 5}", training=stages, network__rank=3)
        )
        self.assertFalse(result["bound"]["guaranteed"])
        self.assertGreater(result["estimator"], 1e-2)

    def test_the_exact_solution_is_not_read(self):
        right, wrong = self.solve("lifted"), self.solve("lifted", *sets(exact__solution="sin(40*x1)"))
        self.assertEqual((right["estimator"], right["mean"]), (wrong["estimator"], wrong["mean"]))

    def test_a_known_gap_gives_a_guarantee(self):
        options = sets(dimension=2, tolerance=1e-3)
        self.assertFalse(self.solve("chain-oscillator", *options)["bound"]["guaranteed"])
        bound = self.solve("chain-oscillator", *options, *sets(second_eigenvalue_above=3.3))["bound"]
        self.assertTrue(bound["guaranteed"])
        self.assertTrue(0 <= 0.5**0.5 + 1.5**0.5 - bound["eigenvalue_lower"] < 1e-5)
