"""One set of a lab's questions: for practice from a seed, or for a student from a secret."""

import hmac
from dataclasses import dataclass

from storage_sim.labs.draws import Draws
from storage_sim.labs.lab import Lab
from storage_sim.labs.options import DEFAULT, Options
from storage_sim.labs.roster import Student, identity


@dataclass(frozen=True)
class Variant:
    lab: Lab
    owner: int | Student
    """A practice seed, or the student whose work is graded."""
    fingerprint: str
    options: Options = DEFAULT

    @property
    def stem(self) -> str:
        """The name that its handout, program and answers share."""
        owner, options = self.owner, self.options
        kind = "" if options == DEFAULT else f"{options.raid}-chunk{options.chunk}"
        return f"{self.lab.name}{kind}-{owner.slug if isinstance(owner, Student) else owner}"


def practice(lab: type[Lab], seed: int, options: Options = DEFAULT) -> Variant:
    draws = Draws(f"{lab.name}{options.flags}\n{seed}\n".encode(), graded=False)
    return Variant(lab.drawn(draws, options), seed, draws.fingerprint(), options)


def graded(lab: type[Lab], student: Student, secret: str, options: Options = DEFAULT) -> Variant:
    """The whole of the HMAC sets the questions, and it is never shown or saved."""
    message = f"{lab.name}{options.flags}\n{identity(student.id)}".encode(errors="replace")
    draws = Draws(hmac.digest(secret.encode(errors="replace"), message, "sha256"), graded=True)
    return Variant(lab.drawn(draws, options), student, draws.fingerprint(), options)
