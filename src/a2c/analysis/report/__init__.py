"""Results as people read them: the terminal's table, the plots and report.html."""
