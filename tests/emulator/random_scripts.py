"""Short scripts whose faults crowd into a few stripes, drawn from any `random.Random`."""

from tests.emulator.random_campaigns import maybe, random_stack

ON_A_SECTOR = ["decay", "bad_spot", "undetectable_decay", "undetectable_decay", "intermittent"]
ON_AN_ACCESS = ["lost_write", "lost_write", "misdirected_write", "misdirected_read", "soft_read"]
ON_AN_ACCESS += ["soft_write", "seek_error", "unrecoverable_read"]
ON_A_DISK = ["disk_failure", "disk_failure", "offline"]
ON_THE_MACHINE = ["power_failure", "power_failure", "buffer_corruption", "flush_failure"]
ROWS = 3


def random_injection(rng, disks):
    kind = rng.choice(ON_A_SECTOR + ON_AN_ACCESS + ON_A_DISK + ON_THE_MACHINE)
    fault = {"kind": kind}
    if kind not in ON_THE_MACHINE:
        fault["disk"] = rng.randrange(disks)
    if kind in ON_A_SECTOR:
        fault["sector"] = rng.choice([0, 0, 1])
    if kind == "decay":
        fault |= maybe(rng, 0.2, bits=1)
    if kind == "power_failure":
        fault |= maybe(rng, 0.7, after_writes=rng.randrange(4)) | maybe(rng, 0.4, torn=False)
    return {"inject": fault}


def random_script(rng):
    """A campaign without its workload, and the steps, which end by reading every sector."""
    stack = random_stack(rng)
    arrays = [layer["durable"] for layer in stack if "durable" in layer]
    disks, sectors = 1, ROWS
    for array in arrays:
        parity = array.get("parity") or {0: 0, 1: array["disks"] - 1, 6: 2}.get(array["raid"], 1)
        disks, sectors = disks * array["disks"], sectors * (array["disks"] - parity)
        array.pop("replace_at_age", None)  # With `rebuild_mark` off, it does harm without a fault.
    sectors = min(sectors, rng.choice([2, 4, 8]))

    def span():
        first = rng.randrange(sectors)
        return {"sector": first, "count": rng.choice([1, 1, rng.randint(1, sectors - first)])}

    def step():
        others = ["flush", {"wait": rng.choice(["2h", "6d"])}]
        others += ["scrub"] * any("scrub" in layer for layer in stack)
        put = {"put": span() | maybe(rng, 0.15, force=True)}
        return rng.choice([put, put, {"get": span()}, rng.choice(others)])

    steps = [step() for _ in range(rng.randint(3, 12))]
    for _ in range(rng.randint(1, 4)):
        steps.insert(rng.randrange(len(steps)), random_injection(rng, disks))
    if rng.random() < 0.7:
        steps[:0] = [{"put": {"sector": 0, "count": sectors}}, "flush"]
    steps += [{"get": sector} for sector in range(sectors) for _ in range(2)]
    disk = {"sectors": ROWS, "sector_size": 16, "spare_sectors": 3}
    campaign = {"seed": rng.randrange(1000), "on_data_loss": "continue", "disk": disk}
    return campaign | {"stack": stack}, steps
