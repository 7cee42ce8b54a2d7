{% test no_cycles(model, from_column, to_column) %}

-- The rows are the edges of one cycle. A row with an empty end is no edge.
WITH links AS (SELECT {{ from_column }} AS source, {{ to_column }} AS target FROM {{ model }})
FROM epdfs_cycle('links', skip_incomplete := true)

{% endtest %}
