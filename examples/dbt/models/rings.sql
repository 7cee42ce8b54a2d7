{{ config(materialized='table') }}

SELECT node AS account, component AS ring
FROM epdfs_scc('{{ ref("payments") }}', source := 'payer', target := 'payee')
WHERE component_size > 1
