"""A method on each node of a DataTree."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress

import xarray as xr

from xlipfit.labeled.datasets.variables import NothingToFill
from xlipfit.labeled.inputs.dimensions import as_names
from xlipfit.labeled.inputs.roles import LINKS, link, measurements

Keywords = Mapping[str, object]


def each_node(
    tree: xr.DataTree, name: str, arguments: Sequence[object], keywords: Keywords
) -> xr.DataTree:
    """Nodes with nothing to fill pass through. A keyword that is a tree gives each node its own."""
    results, skipped = {}, {}
    learned: dict[str, xr.Dataset] = {}
    for path, node in tree.subtree_with_keys:
        own = {
            k: v[path].to_dataset() if isinstance(v, xr.DataTree) and _has(v, path) else v
            for k, v in keywords.items()
        }
        if isinstance(models := keywords.get("model"), xr.DataTree) and _has(models, path):
            own["model"] = models[path]  # Its variables' models are the nodes below it.
        dataset, borrowed = _with_links(node)
        if own.get("across") is not None:  # A name that no node has is kept, to be refused.
            elsewhere = {dim for each in tree.subtree for dim in each.dims} - set(dataset.dims)
            own["across"] = tuple(d for d in as_names(own["across"]) if d not in elsewhere)
        if not _has_work(
            dataset, own.get("dim", next(iter(arguments), None) if name != "borrow" else None)
        ):
            skipped[path] = node.to_dataset(inherit=False)
            continue
        try:
            if lacking := [
                key
                for key, value in own.items()
                if value is keywords[key]
                and isinstance(value, xr.DataTree)
                and not _has(value, path)
            ]:
                raise ValueError(f"the tree given as {lacking[0]} lacks this node; add it")
            found = getattr(dataset.lipfit, name)(*arguments, **own)
            if isinstance(found, xr.DataTree):
                learned |= {
                    f"{path}/{key}".removeprefix("./"): each.to_dataset()
                    for key, each in found.children.items()
                }
                continue
            results[path] = found.drop_vars(borrowed, errors="ignore")
            for key in dataset.attrs.keys() - node.attrs.keys():
                results[path].attrs.pop(key, None)
        except NothingToFill:
            skipped[path] = node.to_dataset(inherit=False)
        except (ValueError, TypeError) as error:
            error.add_note(f"This concerns the node {node.path!r}.")
            raise
    if learned:
        return xr.DataTree.from_dict(learned, name=tree.name)
    if not results:
        raise ValueError("no node of the tree has a measured variable along dim; pass another dim")
    for path, dataset in skipped.items():  # Old labels would clash with the new ones below them.
        below = [r for p, r in results.items() if path == "." or p.startswith(f"{path}/")]
        stale = [d for d in dataset.dims for r in below if d in r.dims and not _same(dataset, r, d)]
        skipped[path] = dataset.drop_dims(set(stale))
    nodes = results | skipped
    return xr.DataTree.from_dict(
        {path: nodes[path] for path, _ in tree.subtree_with_keys}, name=tree.name
    )


def _with_links(node: xr.DataTree) -> tuple[xr.Dataset, list[str]]:
    """With the variables in other groups that its own link to, by a path or by proximity (CF 2.7),
    and with its ancestors' assessments of flags. Also their names."""
    dataset = node.to_dataset()
    links = (link(variable, key) for variable in dataset.variables.values() for key in LINKS)
    wanted = {word for text in links for word in text.split()} - set(dataset.variables)
    found: dict[str, xr.Variable] = {}
    for word in wanted:
        for group in node.parents if "/" not in word else [node]:
            with suppress(KeyError):
                if isinstance(array := group[word], xr.DataArray) and word not in found:
                    fits = all(dataset.sizes.get(d, n) == n for d, n in array.sizes.items())
                    found |= {word: array.variable} if fits else {}
    above = {k: v for each in reversed(node.parents) for k, v in each.attrs.items()}
    shared = {k: v for k, v in above.items() if str(k).startswith("qc_")}
    return dataset.assign(found).assign_attrs(shared | dataset.attrs), list(found)


def _has(tree: xr.DataTree, path: str) -> bool:
    return any(key == path for key, _ in tree.subtree_with_keys)


def _has_work(dataset: xr.Dataset, dim: object) -> bool:
    measured, dims = measurements(dataset), as_names(dim)
    if dims:
        return any(set(dims) <= set(dataset[name].dims) for name in measured)
    return any(dataset[name].ndim for name in measured)


def _same(first: xr.Dataset, second: xr.Dataset, dim: Hashable) -> bool:
    return bool(first[dim].variable.equals(second[dim].variable))
