"""Seeded random epidemics as data, with their spellings, and their equations in plain Python."""

import os
import random
import re
from dataclasses import dataclass, replace

import numpy as np
import scipy.integrate

import compartmental as cm

SEEDS = range(int(os.environ.get("EPIDEMIC_SEEDS", "16")))
DEMOGRAPHIES = ("open", "balanced", "waning", "closed")
CLASHING = "R S0 R0 a b k1 D1 theta S_star V F K a1 c0 z lambda k2 R_free tau1 beta_c x w Q L V0 N0 R1 Delta2".split()
WORD = re.compile(r"[A-Za-z]\w*")


@dataclass(frozen=True)
class Epidemic:
    initial: dict
    values: dict
    flows: list  # of ({source: count}, {target: count}, rate)
    infected: list
    demography: str
    holds: dict  # the people in a compartment, where that is not one

    @property
    def total(self):
        return " + ".join(f"{self.holds[name]}*{name}" if name in self.holds else name for name in self.initial)

    @property
    def size(self):
        return sum(self.holds.get(name, 1) * value for name, value in self.initial.items())

    def with_rates(self, change):
        return replace(self, flows=[(sources, targets, change(rate)) for sources, targets, rate in self.flows])

    def declarations(self):
        shares = {name: " in [0, 1]" * name.startswith("sigma") for name in self.values}
        return [
            *(f"compartment {name} = {value}" for name, value in self.initial.items()),
            *(f"parameter {name} = {value}{shares[name]}" for name, value in self.values.items()),
        ]

    def as_flows(self, index=""):
        def side(terms):
            return " + ".join(f"{count} {name}{index}".removeprefix("1 ") for name, count in terms.items())

        return [f"{side(sources)} -> {side(targets)} : {rate}" for sources, targets, rate in self.flows]

    def as_equations(self):
        def terms(name):
            changes = ((targets.get(name, 0) - sources.get(name, 0), rate) for sources, targets, rate in self.flows)
            return "".join(f" {count:+}*{rate}".replace("1*", " ", 1) if abs(count) == 1 else f" {count:+}*{rate}" for count, rate in changes if count)  # fmt: skip

        return [f"{name}' = {terms(name) or 0}" for name in self.initial]

    def model(self):
        return load([*self.declarations(), *self.as_flows()])

    def rates(self, y, **changes):
        scope = {**self.values, **changes, **dict(zip(self.initial, y, strict=True))}
        return np.array([eval(rate, {}, scope) for *_, rate in self.flows])

    @property
    def stoichiometry(self):
        return np.array([[b.get(name, 0) - a.get(name, 0) for a, b, _ in self.flows] for name in self.initial])

    def is_new(self):
        return np.array([bool(set(a) - set(self.infected) and set(b) & set(self.infected)) for a, b, _ in self.flows])

    def r0(self, y):
        """By differences, at a state without infection."""
        rows, step = [list(self.initial).index(name) for name in self.infected], 1e-9
        slopes = np.array([(self.rates(y + step * np.eye(len(y))[i]) - self.rates(y)) / step for i in rows]).T
        changes = self.stoichiometry[rows]
        F = (np.maximum(changes, 0) * self.is_new()) @ slopes
        return np.abs(np.linalg.eigvals(F @ np.linalg.inv(F - changes @ slopes))).max()

    def run(self, start, times, atol=1e-30):
        """With the new infections so far as a last row."""
        changes = np.vstack([self.stoichiometry, self.is_new()])
        span, first = (0, times[-1]), [*start, 0]
        return scipy.integrate.solve_ivp(
            lambda _, y: changes @ self.rates(y[:-1]), span, first, "LSODA", times, rtol=1e-10, atol=atol
        ).y


def load(lines):
    return cm.loads("\n".join(lines))


def substituted(text, words):
    return WORD.sub(lambda word: words.get(word[0], word[0]), text)


def draw(seed):
    """S, I and R, with some of: latency, reinfection, a leaky vaccine, saturation, and pairs that hold two people."""
    chance, demography = random.Random(seed), DEMOGRAPHIES[seed % 4]
    values, flows = {}, []

    def parameter(name, low, high):
        values[name] = float(f"{low * (high / low) ** chance.random():.2g}")
        return name

    def flow(source, target, rate):
        flows.append(({source: 1} if source else {}, {target: 1} if target else {}, rate))

    stage, is_vaccinated = chance.choice(["", "E", "E", "C"]), demography != "closed" and chance.random() < 0.5
    initial = {"S": 900, "I": 20, "R": 30} | ({stage: 10} if stage else {}) | ({"V": 40} if is_vaccinated else {})
    drawn = Epidemic(initial, values, flows, [name for name in initial if name in "ECI"], demography, {"C": 2} if stage == "C" else {})  # fmt: skip
    kind = chance.choice(["mass", "standard", "saturating in S", "saturating in I"])
    contact = f"{parameter('beta', *((0.4, 3) if kind == 'standard' else (0.0006, 0.004)))}*I"
    force = {
        "mass": lambda: contact,
        "standard": lambda: f"{contact}/({drawn.total})",
        "saturating in S": lambda: f"{contact}/(1 + {parameter('h', 0.0003, 0.002)}*S)",
        "saturating in I": lambda: f"{contact}/(1 + {parameter('h', 0.0003, 0.003)}*I)",
    }[kind]()
    first = "E" if stage == "E" else "I"
    if stage == "C":
        flows += [({"S": 1, "I": 1}, {"C": 1}, f"S*{force}"), ({"C": 1}, {"I": 2}, f"{parameter('k', 0.5, 2)}*C")]
    else:
        flow("S", first, f"S*{force}")
    if stage == "E":
        flow("E", "I", f"{parameter('k', 0.02, 0.5)}*E")
        if chance.random() < 0.6:
            flow("E", "I", f"{parameter('p', 0.1, 5)}*E*{force}")
    flow("I", "R", f"{parameter('gamma', 0.05, 0.2)}*I")
    if demography != "closed":
        if chance.random() < 0.4:
            flow("R", first, f"{parameter('q', 0.2, 4)}*R*{force}")
        if demography == "waning" or chance.random() < 0.3:
            flow("R", "S", f"{parameter('omega', 0.01, 0.1)}*R")
    if is_vaccinated:
        flow("S", "V", f"{parameter('phi', 0.01, 0.3)}*S")
        flow("V", "S", f"{parameter('psi', 0.005, 0.05)}*V")
        flow("V", first, f"{parameter('sigma', 0.05, 0.4)}*V*{force}")
    if demography in ("open", "balanced"):
        parameter("mu", 0.01, 0.03)
        for name in initial:
            flow(name, "", f"mu*{name}")
        flow("", "S", parameter("Lambda", 15, 30) if demography == "open" else f"mu*({drawn.total})")
    return drawn
