"""`pulsegraph open`: the window in which a study is started, reviewed and corrected."""
