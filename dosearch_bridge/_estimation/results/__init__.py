"""What an estimate hands back: numbers with intervals, tables, text and plots."""
