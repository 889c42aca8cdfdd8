"""People who cut their contacts while a neighbour is ill, against people who do not.

Run it with `python examples/cautious_people.py`.
"""

import epigap as eg


class Cautious(eg.Person):
    """Keeps only a part of all contacts for as long as any neighbour is infectious."""

    kept = 0.5

    def on_neighbour_change(self, neighbour: eg.Person, old: str, new: str) -> None:
        worried = any(other.is_infectious for other in self.neighbours)
        self.activity = self.kept if worried else 1.0


def main(runs: int = 30) -> None:
    flu = eg.Scenario(
        eg.sir(beta=0.7, gamma=0.2), 300, contacts="er:10", initial={"I": 6}, days=300
    )
    for agent in (eg.Person, Cautious):
        share = eg.simulate(flu, runs, seed=1, agent=agent)["final_size"] / flu.population
        error = share.std(ddof=1) / runs**0.5
        print(f"{agent.__name__:<9} {share.mean():.1%} ± {error:.1%} infected")
    ode = eg.solve(flu, seed=1)["final_size"] / flu.population
    print(f"{'ODE':<9} {ode:.1%}, knowing neither the graph nor the caution")


if __name__ == "__main__":
    main()
