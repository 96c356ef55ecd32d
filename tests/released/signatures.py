"""The public names and signatures, as text. At a release:

python -m tests.released.signatures > tests/released/<commit>.json
"""

import inspect
import json

import sklearn_influence
from sklearn_influence import plot


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def public_api():
    api = {}
    for module in (sklearn_influence, plot):
        for name in module.__all__:
            found = getattr(module, name)
            api[name] = parameters(found) if hasattr(found, "fit") else None
            for member in dir(found) if inspect.isclass(found) else ():
                value = getattr(found, member, None)
                ours = str(getattr(value, "__module__", "")).startswith("sklearn_influence")
                if not member.startswith("_") and not member.endswith("_request"):
                    api[f"{name}.{member}"] = (
                        parameters(value) if ours and callable(value) else None
                    )
    return api


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in public_api().items())
    print("{\n" + ",\n".join(lines) + "\n}")
