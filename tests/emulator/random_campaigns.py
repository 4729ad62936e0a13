"""Small campaigns in which a lot goes wrong, drawn from any `random.Random`."""


def maybe(rng, chance, **settings):
    return settings if rng.random() < chance else {}


def random_time(rng, mean_hours):
    hours = rng.choice([0, mean_hours, 4 * mean_hours])
    return {"exponential": f"{hours}h"} if hours and rng.random() < 0.5 else f"{hours}h"


def random_array(rng, *, outer):
    shapes = [
        {"raid": 1, "disks": 2},
        {"raid": 5, "disks": 3},
        {"raid": 0, "disks": 2},
    ]
    if not outer:
        shapes += [
            {"raid": 1, "disks": 3},
            {"raid": 1, "disks": 3, "vote": rng.choice(["fail-vote", "purging"])},
            {"raid": 4, "disks": 4},
            {"raid": 5, "disks": 6},
            {"raid": 6, "disks": 5},
            {"parity": 3, "disks": 5},
        ]
    array = rng.choice(shapes) | {
        "chunk": rng.choice([1, 1, 3]),
        "layout": rng.choice(["left-symmetric", "right-asymmetric"]),
        "replace_after": random_time(rng, 10),
        "rebuild_time": random_time(rng, 20),
    }
    array |= maybe(rng, 0.3, journal=True) | maybe(rng, 0.2, resync=False)
    array |= maybe(rng, 0.1, spares=2) | maybe(rng, 0.1, coverage=0.7)
    array |= maybe(rng, 0.1, generations=False) | maybe(rng, 0.1, rebuild_mark=False)
    array |= maybe(rng, 0.1, check_before_update=True)
    if not outer:
        array |= maybe(rng, 0.2, heartbeat="30h")
        array |= maybe(rng, 0.1 * (array.get("raid") != 0), replace_at_age="12d")
    return {"durable": array}


def random_stack(rng):
    stack = ["raw"]
    if rng.random() < 0.85:
        stack.append(
            {"fail_fast": {"verify_writes": rng.random() < 0.7, "ecc": rng.random() < 0.1}}
        )
    if rng.random() < 0.7:
        stack.append({"careful": {"tries": rng.choice([1, 3]), "revector": rng.random() < 0.8}})
    for outer in [False, True][: rng.choice([1, 1, 1, 2, 0])]:
        stack.append(random_array(rng, outer=outer))
    if rng.random() < 0.8:
        scrub = {"every": rng.choice(["20h", "5d"]), "pass_time": rng.choice(["0h", "0h", "15h"])}
        scrub |= maybe(rng, 0.4, order="staggered", regions=2)
        scrub |= maybe(rng, 0.3, revector_limit=1)
        stack.append({"scrub": scrub | {"on_mismatch": rng.choice(["report", "repair", "ignore"])}})
    if rng.random() < 0.3:
        stack.append("end_to_end")
    for _ in range(rng.choice([0, 0, 0, 1, 2])):
        cache = {"size": rng.choice([64, 4096]), "lies": rng.random() < 0.2}
        stack.insert(rng.randint(1, len(stack)), {"cache": cache})
    return stack


def random_fault(rng, has_array):
    on_access = ["soft_read", "soft_write", "seek_error", "lost_write", "unrecoverable_read"]
    on_access += ["misdirected_read", "misdirected_write"]
    on_medium = ["decay", "decay", "bad_spot", "undetectable_decay", "head_crash", "intermittent"]
    on_disk = ["disk_failure", "disk_failure", "offline"]
    on_machine = ["power_failure", "power_failure", "buffer_corruption", "flush_failure"]
    kind = rng.choice(
        on_access + on_medium + on_disk + on_machine + ["wrong_disk_replaced"] * has_array
    )
    triggers = [
        {"rate": rng.choice(["1/60d", "1/10d"])},
        {"mttf": "40d"},
        {"probability": rng.choice([0.0005, 0.01])},
        {"on_operation": rng.randint(1, 300)},
        {"at": f"{rng.randint(0, 600)}h"},
    ]
    fault = {"kind": kind} | rng.choice(triggers)
    if kind in on_access + on_medium:
        fault |= maybe(rng, 0.2, sector=rng.randrange(16))
    if kind in on_medium:
        fault |= maybe(rng, 0.2, sector="written")
    if kind == "decay":
        fault |= maybe(rng, 0.3, bits=1)
    if kind == "offline":
        fault["duration"] = rng.choice(["1h", "30h"])
    if kind == "power_failure":
        fault |= maybe(rng, 0.3, duration="10h") | maybe(rng, 0.3, torn=False)
    return fault


def random_campaign(rng):
    stack = random_stack(rng)
    has_array = any("durable" in layer for layer in stack)
    campaign = {
        "seed": rng.randrange(1000),
        "duration": "30d",
        "on_data_loss": rng.choice(["continue", "continue", "restore", "stop"]),
        "disk": {"sectors": rng.choice([16, 23]), "sector_size": 16, "spare_sectors": 3},
        "stack": stack,
        "faults": [random_fault(rng, has_array) for _ in range(rng.randint(1, 4))],
    }
    if rng.random() < 0.7:
        workload = {"rate": rng.choice(["1/5d", "2/d"]), "sectors": rng.choice([1, 1, 3])}
        workload |= maybe(rng, 0.5, working_set=8) | maybe(rng, 0.5, flush_every=3)
        campaign["workload"] = {"random": workload | maybe(rng, 0.2, fill=True)}
    return campaign


def random_groups(rng):
    """An array of arrays, in which most rows meet faults in few of the groups."""
    campaign = random_campaign(rng)
    stack = [layer for layer in campaign["stack"] if not ("cache" in layer or "durable" in layer)]
    arrays = [random_array(rng, outer=False)]
    for raid, disks in rng.choice([[(0, 3)], [(5, 3)], [(0, 2), (0, 2)]]):
        arrays.append(random_array(rng, outer=True))
        arrays[-1]["durable"] |= {"raid": raid, "disks": disks}
    below = sum(not ("scrub" in layer or "end_to_end" in layer) for layer in stack)
    faults = [
        *campaign["faults"][:1],
        {"kind": "decay", "rate": "1/50d"},
        {"kind": rng.choice(["disk_failure", "offline"]), "mttf": "300d"},
    ]
    stack[below:below] = arrays
    return campaign | {"duration": "15d", "stack": stack, "faults": faults}


def random_pool(rng):
    """Pools, local codes and quorums, on hosts that fail or go away whole."""
    campaign = random_campaign(rng)
    while sum("durable" in layer for layer in campaign["stack"]) != 1:
        campaign = random_campaign(rng)
    stack = campaign["stack"]
    at = next(n for n, layer in enumerate(stack) if "durable" in layer)
    shape = ("raid", "parity", "disks", "vote")
    array = {key: value for key, value in stack[at]["durable"].items() if key not in shape}
    array |= rng.choice(
        [
            {"width": 2, "parity": 1},
            {"width": 3, "parity": 2},
            {"width": 3, "parity": 1},
            {"width": 5, "parity": 1},
            {"width": 4, "parity": 2},
            {"width": 7, "parity": 1, "local_groups": 2},
            {"width": 8, "parity": 2, "local_groups": 2},
            {"width": 6, "parity": 0, "local_groups": 2},
        ]
    )
    width = array["width"]
    disks = width * rng.choice([1, 2, 2])
    listed = [rng.sample(range(disks), width) for _ in range(3)]
    placement = rng.choice(["fixed", "fixed", {"random": 4}, {"copysets": 2}, listed])
    array |= {"disks": disks, "placement": placement} | maybe(rng, 0.2, write_quorum=width)
    stack[at] = {"durable": array}
    if rng.random() < 0.25:
        is_plain = disks == width and placement == "fixed"
        stack.insert(at + 1, {"durable": {"raid": rng.choice([0, 1]) * is_plain, "disks": 2}})
        disks *= 2
    size = next(size for size in (2, 3, 1) if disks % size == 0)
    faults = [
        {"kind": "disk_failure", "mttf": rng.choice(["30d", "200d"])},
        {"kind": "disk_failure", "count": 2, "mttf": "20d"},
        {"kind": "offline", "each": "host", "mttf": "20d", "duration": {"exponential": "20h"}},
        {"kind": "decay", "rate": "1/30d"},
    ]
    return campaign | {
        "duration": "15d",
        "topology": {"host": disks // size, "disk": size},
        "faults": campaign["faults"][:2] + rng.sample(faults, 2),
    }
