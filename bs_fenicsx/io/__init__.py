"""Case files, book files, ParaView output, plots and tables."""
