"""The reports of runs, comparisons and campaigns: each is one HTML page that opens offline."""

__all__ = ["campaign_page", "comparison_page", "page", "scenery", "wording"]
