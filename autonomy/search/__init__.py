"""Finding fire, people and smoke (Fang et al. 2016, §6). See docs/methods/search.md."""

__all__ = ["lookout", "record"]
