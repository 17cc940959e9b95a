"""A stored layer as xarray's own files give one: read only as far as it is used."""

from typing import Any

from xarray.backends import BackendArray
from xarray.core import indexing


class _StoredLayer(BackendArray):
    def __init__(self, layer: Any) -> None:
        self._layer = layer
        self.shape = layer.shape
        self.dtype = layer.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._layer.__getitem__
        )

    def __deepcopy__(self, memo: Any) -> "_StoredLayer":
        """It is read only, and its open file could not be copied."""
        return self


def lazy_array(layer: Any) -> Any:
    lazy = indexing.LazilyIndexedArray(_StoredLayer(layer))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))
