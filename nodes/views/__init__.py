"""What studies and tools both show results with: labels, terminal text, report blocks and Qt widgets."""

NO_METHOD = "pulsegraph.nodes.views.method_sentences:nothing"
"""In the `methods` of a `Plugin`, for a type of node that the paragraph need not mention."""
