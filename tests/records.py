"""Ways to read `findings()` in a test."""


def found(d, check, groups=None, **question):
    """The first record of a check, which is a problem if it has any."""
    return next(one for one in d.findings(groups, **question) if one.check == check)


def statuses(d, groups=None, **question):
    """Each check's gravest status."""
    order = ["ok", "not run", "note", "problem"]
    table = sorted(d.findings(groups, **question), key=lambda one: order.index(one.status))
    return {one.check: one.status for one in table}


def problems(d, groups=None, **question):
    return {one.check for one in d.findings(groups, **question) if one.status == "problem"}


def flat(d, **question):
    """The summary on one line, for a test of its rendering."""
    return " ".join(d.summary(**question).split())
