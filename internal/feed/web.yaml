# A feed for any web log. To make it your own, edit this file and run
#   hhctl create FEED --feed FILE
# A setting is an input or synopsis flag of hhctl. Those up here are the
# defaults of every stream.
window: 7d
time: time
streams:
  clients: {field: ip}
  networks: {field: ip|net}
  paths: {field: path|noquery}
  statuses: {field: status}
  agents: {field: agent}
  referrers: {field: referrer}
  bytes: {field: path|noquery, weight: bytes}
  errors: {field: path|noquery, where: [status>=500]}
  client_paths: {field: path|noquery, by: ip}
  path_clients: {field: ip, by: path|noquery}
