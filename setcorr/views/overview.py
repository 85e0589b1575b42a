"""What `info` says about a store, from its attributes alone."""

import os
from typing import Any

from setcorr.sets.result import Result
from setcorr.store.reading import Store

_LONGEST = 300


def overview(path: str | os.PathLike[str], verify: bool = False) -> tuple[dict[str, Any], str]:
    """The facts as plain data, and as text."""
    store = Store(path)
    with store.parsing():
        attributes, model = store.attributes, store.attributes.get("model", {})
        if store.kind == "set":
            summary = Result.open(store).summary()
            data, rows = summary.as_dict(), summary.rows()
        else:
            data, rows = _of_other_kind(store)
        extras = {
            "description": model.get("description", ""),
            "parameters": model.get("parameters", {}),
            "settings": attributes.get("settings", {}),
        }
        data |= extras | {key: attributes[key] for key in ("kind", "format_version", "versions")}
        rows.insert(1, ("", " ".join(extras["description"].split())))
        rows.append(("Values", _pairs(extras["parameters"])))
        rows.append(("Settings", _pairs(extras["settings"])))
        made = f"format {data['format_version']}, by setcorr {data['versions']['setcorr']}"
    if verify:
        data["verified_chunks"] = store.verify()
        made += f"; all {data['verified_chunks']:,} chunks are intact"
    rows.append(("Store", f"a {store.kind}, {made}"))
    lines = (f"{label:<9}" + text.replace("\n", "\n" + " " * 9) for label, text in rows if text)
    return data, "\n".join(lines)


def _of_other_kind(store: Store) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    shown_apart = {"model", "arrays", "format", "format_version", "kind", "versions", "settings"}
    facts = {key: value for key, value in store.attributes.items() if key not in shown_apart}
    name = str(store.attributes.get("model", {}).get("name", ""))
    rows = [(f"{key.capitalize()} ", _pairs(value)) for key, value in facts.items()]
    return {"model": name, **facts}, [("Model", name), *rows]


def _pairs(values: Any) -> str:
    if not isinstance(values, dict):
        text = f"{values:.6g}" if isinstance(values, float) else str(values)
    else:
        parts = {k: f"({_pairs(v)})" if isinstance(v, dict) else v for k, v in values.items()}
        text = ", ".join(f"{k} = {v}" for k, v in parts.items() if v not in (None, "()"))
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}... (all with --json)"
