"""Panels: tables that hold the series of many units."""
