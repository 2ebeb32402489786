"""The result folder: tables, figures, the HTML report and exports."""
