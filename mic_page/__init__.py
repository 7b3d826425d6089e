"""The template, style and scripts of the report, which `mic.visualization.pages` puts into one file.

vendor/cytoscape.js is dist/cytoscape.esm.min.mjs of Cytoscape.js 3.35.1, unchanged, under vendor/LICENSE.
"""
