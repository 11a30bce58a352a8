openapi: 3.0.3
info:
  title: hhcluster
  version: "1"
  description: |
    Finds the heaviest keys of streams, with bounds on every count. Any node takes any request.

    Routes under /v1 refuse a parameter that they do not know. Replies may gain fields. Where a
    cluster has tokens, x-scope is the one that an operation needs: admin includes write, and write
    includes read.
servers:
  - url: /
security:
  - token: []
  - {}

paths:
  /v1/streams:
    get:
      operationId: listStreams
      summary: List the streams, by name
      x-scope: read
      responses:
        "200":
          description: The streams
          content:
            application/json:
              schema:
                type: object
                required: [streams]
                properties:
                  streams: {type: array, items: {$ref: "#/components/schemas/Stream"}}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{name}:
    parameters:
      - $ref: "#/components/parameters/name"
    get:
      operationId: getStream
      summary: Get a stream's definition
      x-scope: read
      responses:
        "200": {$ref: "#/components/responses/Stream"}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: createStream
      summary: Define a stream
      description: The reply is 201 if it is new, 200 if the same one exists, and 409 if another does.
      x-scope: write
      parameters:
        - name: settings
          in: query
          description: Each setting may be a parameter instead of a field of the body.
          style: form
          explode: true
          schema: {$ref: "#/components/schemas/Definition"}
      requestBody:
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Definition"}
      responses:
        "200": {$ref: "#/components/responses/Stream"}
        "201": {$ref: "#/components/responses/Stream"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: dropStream
      summary: Delete a stream and its counts
      x-scope: admin
      parameters:
        - $ref: "#/components/parameters/streamID"
      responses:
        "200":
          description: Every shard has discarded it
          content:
            application/json:
              schema:
                type: object
                required: [dropped]
                properties:
                  dropped: {type: string}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{name}/events:
    parameters:
      - $ref: "#/components/parameters/name"
    post:
      operationId: ingest
      summary: Add records to a stream
      description: |
        Makes a default stream if there is none. After a 429, 503 or 507, or no reply, some events
        may have been counted: send an Idempotency-Key, and retry with the same one.
      x-scope: write
      parameters: &eventParameters
        - {name: format, in: query, schema: {$ref: "#/components/schemas/Format"}}
        - name: field
          in: query
          description: The key's fields, each a column from 1, a header name, a dotted JSON path or a part of an access log. By default the key is the whole line.
          schema: {type: array, items: {type: string}}
        - {name: by, in: query, schema: {type: string}, description: "The field that names each event's group. A grouped stream needs it, and a stream that it creates is grouped."}
        - {name: weight, in: query, schema: {type: string}, description: The field with each event's integer weight}
        - {name: time, in: query, schema: {type: string}, description: The field with each event's time}
        - {name: where, in: query, schema: {type: array, items: {type: string}}, description: "Conditions on fields that must all hold, such as status>=500"}
        - {name: match, in: query, schema: {type: array, items: {type: string}}, description: Regular expressions that pick records}
        - {name: exclude, in: query, schema: {type: array, items: {type: string}}, description: Regular expressions that drop records}
        - {name: subsets, in: query, schema: {type: integer, minimum: 1}, description: Count every set of this many of a record's items or fields}
        - {name: cube, in: query, schema: {type: boolean}, description: Count every group-by of the fields}
        - {name: pattern, in: query, schema: {type: string}, description: An RE2 expression whose named groups are each line's fields}
        - {name: log_format, in: query, schema: {type: string}, description: The nginx log_format or Apache LogFormat that wrote the log}
        - {name: records, in: query, schema: {type: string}, description: The path of the array that holds the records of a JSON document}
        - {name: delimiter, in: query, schema: {type: string}, description: "The character between columns, or tab or space"}
        - {name: header, in: query, schema: {type: boolean}, description: The first row names the columns}
        - {name: no_header, in: query, schema: {type: boolean}, description: The first row is data}
        - {name: encoding, in: query, schema: {type: string}, description: "The character set, such as windows-1252"}
        - {name: decimal, in: query, schema: {type: string}, description: "The decimal mark of weights, point or comma"}
        - {name: date_order, in: query, schema: {type: string}, description: "The order of a date such as 01/02/2026, dmy or mdy"}
        - {name: strict, in: query, schema: {type: boolean}, description: Refuse the request if any record is bad}
        - {name: delete, in: query, schema: {type: boolean}, description: Subtract the events}
        - {name: dedupe, in: query, schema: {type: boolean}, description: "Makes the body its own id, so that two identical bodies count once"}
        - $ref: "#/components/parameters/idempotencyKey"
        - $ref: "#/components/parameters/streamID"
        - {name: Content-Encoding, in: header, schema: {type: string, enum: [gzip, zstd, deflate, identity]}}
        - {name: Hh-Sequence, in: header, schema: {type: string}, description: "The Go client's name for a batch: SESSION SEQ OLDEST"}
        - {name: Hh-Job-Since, in: header, schema: {type: integer, format: int64}, description: The since of the job that a named batch belongs to}
      requestBody:
        description: Records in any input format, under any media type but a multipart one; or a batch from the Go client.
        content:
          text/plain:
            schema: {type: string}
          application/octet-stream:
            schema: {type: string, format: binary}
          application/vnd.hhcluster.batch:
            schema: {type: string, format: binary}
      responses:
        "200":
          description: The events are on disk, and in every later answer
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Receipt"}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{name}/v1/logs:
    parameters:
      - $ref: "#/components/parameters/name"
    post:
      operationId: ingestLogs
      summary: Add OpenTelemetry logs to a stream
      description: |
        OTLP over HTTP. It takes the parameters of /events, which here describe each log record's
        body, and dedupe is on by default if some log record has a time. The reply has the request's media type.
      x-scope: write
      parameters: *eventParameters
      requestBody: &otlpRequest
        description: An ExportLogsServiceRequest
        content:
          application/x-protobuf:
            schema: {type: string, format: binary}
          application/json:
            schema: {type: object}
      responses: &otlpResponses
        "200":
          description: An ExportLogsServiceResponse. Its partialSuccess tells of the records that were skipped.
          content:
            application/x-protobuf:
              schema: {type: string, format: binary}
            application/json:
              schema: {type: object, additionalProperties: true}
        default:
          description: A google.rpc.Status. Send the request again after a 429 or 503, and after no other.
          content:
            application/x-protobuf:
              schema: {type: string, format: binary}
            application/json:
              schema: {type: object, properties: {message: {type: string}}}

  /v1/streams/{name}/reset:
    parameters:
      - $ref: "#/components/parameters/name"
    post:
      operationId: resetStream
      summary: Forget a stream's counts, while its senders go on
      description: The definition, the id and the sources' positions stay. The ids of batches and jobs are forgotten.
      x-scope: admin
      parameters:
        - $ref: "#/components/parameters/idempotencyKey"
      responses:
        "200": {$ref: "#/components/responses/Reset"}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{name}/jobs:
    parameters:
      - $ref: "#/components/parameters/name"
    post:
      operationId: recordJob
      summary: Begin, look up or finish the record behind hhctl ingest --id
      x-scope: write
      parameters:
        - $ref: "#/components/parameters/streamID"
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Job"}
      responses:
        "200":
          description: The record that the cluster holds under that id
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Job"}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{name}/top:
    parameters:
      - $ref: "#/components/parameters/name"
    get:
      operationId: top
      summary: List the heaviest keys
      x-scope: read
      parameters:
        - {name: k, in: query, schema: {type: integer, minimum: 1}, description: "The most rows; by default 10, or no limit with a threshold"}
        - $ref: "#/components/parameters/support"
        - $ref: "#/components/parameters/minCount"
        - {name: min_size, in: query, schema: {type: integer, minimum: 1}, description: "itemsets: only the sets of at least this many items"}
        - $ref: "#/components/parameters/group"
        - {name: groups, in: query, schema: {type: integer, minimum: 1}, description: "The most groups, each with k keys; by default 10, or no limit with a threshold"}
        - {name: flat, in: query, schema: {type: boolean}, description: "List a grouped stream's groups as if they were its keys: k limits them, and they have no items"}
        - $ref: "#/components/parameters/last"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - {name: rising, in: query, schema: {type: boolean}, description: Rank keys by their rise from a baseline}
        - {name: falling, in: query, schema: {type: boolean}, description: Rank keys by their fall from a baseline}
        - {name: ago, in: query, schema: {type: string}, description: "How much earlier the baseline is, such as 24h; by default it ends where the span begins"}
        - $ref: "#/components/parameters/allowPartial"
      responses:
        "200": {$ref: "#/components/responses/Answer"}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{name}/count:
    parameters:
      - $ref: "#/components/parameters/name"
    get:
      operationId: count
      summary: Count some keys, heavy or not
      description: Give at least one key or parts.
      x-scope: read
      parameters:
        - {name: key, in: query, schema: {type: array, items: {type: string}}, description: A key's bytes}
        - {name: parts, in: query, schema: {type: array, items: {type: string}}, description: "A key of several fields, as one row of CSV"}
        - $ref: "#/components/parameters/group"
        - $ref: "#/components/parameters/last"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/allowPartial"
      responses:
        "200": {$ref: "#/components/responses/Answer"}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{name}/series:
    parameters:
      - $ref: "#/components/parameters/name"
    get:
      operationId: series
      summary: Follow a time window's total and some keys, step by step
      description: The keys are those named, or else the heaviest of the span.
      x-scope: read
      parameters:
        - {name: key, in: query, schema: {type: array, items: {type: string}}, description: A key's bytes}
        - {name: parts, in: query, schema: {type: array, items: {type: string}}, description: "A key of several fields, as one row of CSV"}
        - {name: k, in: query, schema: {type: integer, minimum: 1, maximum: 100}, description: "How many of the heaviest keys; by default 5"}
        - {name: group, in: query, schema: {type: string}, description: Follow the keys of this group}
        - {name: flat, in: query, schema: {type: boolean}, description: "Changes nothing: without group, a series always follows the groups"}
        - {name: totals, in: query, schema: {type: boolean}, description: Leave out all keys}
        - {name: step, in: query, schema: {type: string}, description: "The length of a step, such as 1m; by default one that gives about 100 steps at most"}
        - $ref: "#/components/parameters/last"
        - $ref: "#/components/parameters/since"
        - $ref: "#/components/parameters/until"
        - $ref: "#/components/parameters/allowPartial"
      responses:
        "200": {$ref: "#/components/responses/Answer"}
        default: {$ref: "#/components/responses/Error"}

  /v1/streams/{name}/rules:
    parameters:
      - $ref: "#/components/parameters/name"
    get:
      operationId: rules
      summary: List the association rules of a stream of itemsets
      description: With neither support nor min_count, the support is 1%.
      x-scope: read
      parameters:
        - $ref: "#/components/parameters/support"
        - $ref: "#/components/parameters/minCount"
        - {name: min_confidence, in: query, schema: {type: string, default: "0.5"}, description: "The least confidence, such as 0.8 or 80%"}
        - {name: k, in: query, schema: {type: integer, minimum: 1}, description: The most rules}
        - $ref: "#/components/parameters/allowPartial"
      responses:
        "200":
          description: The rules
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Rules"}
        default: {$ref: "#/components/responses/Error"}

  /v1/feeds:
    get:
      operationId: listFeeds
      summary: List the feeds, by name
      x-scope: read
      responses:
        "200":
          description: The feeds
          content:
            application/json:
              schema:
                type: object
                required: [feeds]
                properties:
                  feeds: {type: array, items: {$ref: "#/components/schemas/Feed"}}
        default: {$ref: "#/components/responses/Error"}

  /v1/feeds/{name}:
    parameters:
      - $ref: "#/components/parameters/name"
    get:
      operationId: getFeed
      summary: Get a feed's definition
      x-scope: read
      responses:
        "200": {$ref: "#/components/responses/Feed"}
        default: {$ref: "#/components/responses/Error"}
    put:
      operationId: createFeed
      summary: Define a feed, or add streams to it
      description: The reply is 201 if any stream is new, 200 if all exist, and 409 if one has another definition.
      x-scope: write
      parameters:
        - {name: preset, in: query, schema: {type: string, enum: [web]}, description: "A ready-made definition, in place of the body"}
        - name: settings
          in: query
          description: These replace the defaults at the top of the definition.
          style: form
          explode: true
          schema: {$ref: "#/components/schemas/Definition"}
      requestBody:
        description: "Input and synopsis flags as defaults, and those of each stream under streams, as in {window: 7d, streams: {clients: {field: ip}}}"
        content:
          application/yaml:
            schema: {type: object}
          application/json:
            schema: {type: object}
      responses:
        "200": {$ref: "#/components/responses/Feed"}
        "201": {$ref: "#/components/responses/Feed"}
        default: {$ref: "#/components/responses/Error"}
    delete:
      operationId: dropFeed
      summary: Delete a feed, its streams and their counts
      x-scope: admin
      parameters:
        - $ref: "#/components/parameters/streamID"
      responses:
        "200":
          description: Every shard has discarded them
          content:
            application/json:
              schema:
                type: object
                required: [dropped]
                properties:
                  dropped: {type: string}
        default: {$ref: "#/components/responses/Error"}

  /v1/feeds/{name}/events:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/preset"
    post:
      operationId: ingestFeed
      summary: Add records to all the streams of a feed
      description: |
        The feed says what is counted, so field, by, weight, subsets and cube are refused. After a 429, 503
        or 507, or no reply, some streams may have counted the records: send an Idempotency-Key, and retry with the same one.
      x-scope: write
      parameters: *eventParameters
      requestBody:
        description: Records in any input format, under any media type but a multipart one
        content:
          text/plain:
            schema: {type: string}
          application/octet-stream:
            schema: {type: string, format: binary}
      responses:
        "200":
          description: Every stream's events are on disk, and in every later answer
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Receipt"}
        default: {$ref: "#/components/responses/Error"}

  /v1/feeds/{name}/v1/logs:
    parameters:
      - $ref: "#/components/parameters/name"
      - $ref: "#/components/parameters/preset"
    post:
      operationId: ingestFeedLogs
      summary: Add OpenTelemetry logs to all the streams of a feed
      description: As for a stream, but the feed says what is counted.
      x-scope: write
      parameters: *eventParameters
      requestBody: *otlpRequest
      responses: *otlpResponses

  /v1/feeds/{name}/reset:
    parameters:
      - $ref: "#/components/parameters/name"
    post:
      operationId: resetFeed
      summary: Forget a feed's counts, while its senders go on
      description: The definition, the id and the sources' positions stay. The ids of batches and jobs are forgotten.
      x-scope: admin
      parameters:
        - $ref: "#/components/parameters/idempotencyKey"
      responses:
        "200": {$ref: "#/components/responses/Reset"}
        default: {$ref: "#/components/responses/Error"}

  /v1/sources:
    get:
      operationId: listSources
      summary: List the followed files and other sources, as they last reported
      x-scope: read
      parameters:
        - {name: target, in: query, schema: {type: string}, description: Only the sources of this stream or feed}
      responses:
        "200":
          description: The sources, by target and name
          content:
            application/json:
              schema:
                type: object
                required: [sources]
                properties:
                  sources: {type: array, items: {$ref: "#/components/schemas/Source"}}
        default: {$ref: "#/components/responses/Error"}
    post:
      operationId: orderSource
      summary: Take a source over, or mark its progress
      description: For hhctl. The bodies belong to its protocol, and may change with the feature level.
      x-scope: write
      requestBody:
        required: true
        content:
          application/json:
            schema: {type: object}
      responses:
        "200":
          description: Whether the sender holds the source, and where it goes on
          content:
            application/json:
              schema: {type: object, additionalProperties: {}}
        default: {$ref: "#/components/responses/Error"}

  /v1/status:
    get:
      operationId: status
      summary: Describe the nodes and shards
      x-scope: read
      responses:
        "200":
          description: The cluster's state, healthy or not
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Status"}
        default: {$ref: "#/components/responses/Error"}

  /v1/digests:
    get:
      operationId: digests
      summary: Hash this node's replicas, to compare them with other nodes'
      x-scope: admin
      responses:
        "200":
          description: A digest for each shard's id
          content:
            application/json:
              schema:
                type: object
                required: [digests]
                properties:
                  digests: {type: object, additionalProperties: {type: string}}
        default: {$ref: "#/components/responses/Error"}

  /v1/scale:
    post:
      operationId: scale
      summary: Split shards, or change the number of replicas
      description: Give shards, replicas or both. An order that the nodes lack the memory for gets 507.
      x-scope: admin
      parameters:
        - {name: shards, in: query, schema: {type: integer, minimum: 1}}
        - {name: replicas, in: query, schema: {type: integer, minimum: 1, maximum: 9}}
        - {name: dry_run, in: query, description: Only work out the cost, schema: {type: boolean}}
      responses:
        "200":
          description: What the order would cost
          content:
            application/json:
              schema: {$ref: "#/components/schemas/ScaleCost"}
        "202":
          description: The order is stored; the status shows it being carried out
          content:
            application/json:
              schema: {$ref: "#/components/schemas/ScaleCost"}
        default: {$ref: "#/components/responses/Error"}

  /v1/nodes/{node}/drain:
    parameters:
      - $ref: "#/components/parameters/node"
    post:
      operationId: drain
      summary: Empty a live node and retire it
      x-scope: admin
      responses:
        "202": {$ref: "#/components/responses/Leaving"}
        default: {$ref: "#/components/responses/Error"}

  /v1/nodes/{node}/remove:
    parameters:
      - $ref: "#/components/parameters/node"
    post:
      operationId: remove
      summary: Retire a dead node and rebuild its replicas
      x-scope: admin
      responses:
        "202": {$ref: "#/components/responses/Leaving"}
        default: {$ref: "#/components/responses/Error"}

  /v1/backup:
    get:
      operationId: backup
      summary: Download every stream, while ingest goes on
      x-scope: admin
      responses:
        "200":
          description: The backup. A failure after it has begun breaks the connection.
          content:
            application/vnd.hhcluster.backup:
              schema: {type: string, format: binary}
        default: {$ref: "#/components/responses/Error"}

  /v1/restore:
    post:
      operationId: restore
      summary: Load a backup into a cluster that has no streams
      x-scope: admin
      parameters:
        - $ref: "#/components/parameters/idempotencyKey"
      requestBody:
        required: true
        content:
          application/vnd.hhcluster.backup:
            schema: {type: string, format: binary}
      responses:
        "200":
          description: What was restored
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Backup"}
        default: {$ref: "#/components/responses/Error"}

  /healthz:
    get:
      operationId: healthz
      summary: Say that the process serves HTTP
      security: []
      responses:
        "200":
          description: It does
          content:
            application/json:
              schema:
                type: object
                required: [alive]
                properties:
                  alive: {type: boolean}
        default: {$ref: "#/components/responses/Error"}

  /readyz:
    get:
      operationId: readyz
      summary: Say whether this node is fit to take requests
      security: []
      responses:
        "200":
          description: It can; otherwise the reply is 503
          content:
            application/json:
              schema:
                type: object
                required: [ready]
                properties:
                  ready: {type: boolean}
        default: {$ref: "#/components/responses/Error"}

  /metrics:
    get:
      operationId: metrics
      summary: Give this node's metrics to Prometheus
      x-scope: read
      responses:
        "200":
          description: The metrics
          content:
            text/plain:
              schema: {type: string}
        default: {$ref: "#/components/responses/Error"}

  /openapi.yaml:
    get:
      operationId: openapi
      summary: Get this description
      security: []
      responses:
        "200":
          description: The description
          content:
            application/yaml: {}
        default: {$ref: "#/components/responses/Error"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer}

  parameters:
    preset: {name: preset, in: query, schema: {type: string, enum: [web]}, description: Defines the feed if there is none}
    name:
      name: name
      in: path
      required: true
      schema: {type: string, maxLength: 128, pattern: "^[A-Za-z0-9_][A-Za-z0-9_.:-]*$"}
    node: {name: node, in: path, required: true, schema: {type: string}, description: A node's id or address}
    streamID: {name: Hh-Stream-Id, in: header, schema: {type: integer, format: int64, minimum: 1}, description: Refuse with 409 unless the stream has this id}
    idempotencyKey: {name: Idempotency-Key, in: header, schema: {type: string, minLength: 1, maxLength: 1024}, description: "A name for the request, under which it takes effect once"}
    support: {name: support, in: query, schema: {type: string}, description: "A threshold as a share of the total, such as 0.001 or 0.1%"}
    group: {name: group, in: query, allowEmptyValue: true, schema: {type: string}, description: "The group of a grouped stream whose keys to answer for. Without it, keys and thresholds are about the groups."}
    minCount: {name: min_count, in: query, schema: {type: integer, format: int64, minimum: 1}, description: A threshold as a count}
    last: {name: last, in: query, schema: {type: string}, description: "The part of the stream's window to answer for, such as 5m or 5000"}
    since: {name: since, in: query, schema: {type: string, format: date-time}, description: "Where the span begins, within a time window"}
    until: {name: until, in: query, schema: {type: string, format: date-time}, description: "The first time after the span; by default the window's end"}
    allowPartial: {name: allow_partial, in: query, schema: {type: boolean}, description: Answer even if some shards cannot be reached}

  responses:
    Error:
      description: |
        400 bad input; 401 no valid token; 403 not allowed; 404 no such thing; 408 too slow;
        409 a conflict with what exists; 413 too large; 415 not a type or encoding that is read;
        429 overloaded; 503 no leader or no room at present; 507 out of disk or memory.
      headers:
        Retry-After: {schema: {type: integer}, description: "With 429 and 503, the seconds to wait"}
      content:
        application/json:
          schema:
            type: object
            required: [error]
            properties:
              error: {type: string, description: "What failed, and what to do"}
    Stream:
      description: The definition, with its defaults filled in
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Stream"}
    Answer:
      description: The answer, which includes every event acknowledged before the request
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Answer"}
    Feed:
      description: The feed's streams, with their defaults filled in
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Feed"}
    Reset:
      description: No answer has the events that were acknowledged before the request
      content:
        application/json:
          schema:
            type: object
            required: [reset]
            properties:
              reset: {type: string}
    Leaving:
      description: The order is stored; the status shows it being carried out
      content:
        application/json:
          schema:
            type: object
            required: [id, address]
            properties:
              id: {type: string}
              address: {type: string}

  schemas:
    Algorithm:
      type: string
      enum: [frequent, lossy, sticky, hcount, grouptest, concise, subwindows, itemsets]
    Format:
      type: string
      enum: [auto, lines, csv, tsv, json, access-log, haproxy, alb, w3c, zeek, syslog, logfmt, otlp, baskets]
    Warnings: {type: array, items: {type: string}}
    MissingShards: {type: array, items: {type: integer, format: int64}, description: The shards that an incomplete answer lacks}

    Definition:
      type: object
      description: An algorithm refuses the settings that it has no use for.
      properties:
        algorithm: {$ref: "#/components/schemas/Algorithm"}
        epsilon: {type: number, format: double, description: "The largest error, as a share of the total"}
        confidence: {type: number, format: double, description: The probability that an answer's bounds hold}
        seed: {type: integer, minimum: 0, description: "Keys the hash, with up to 64 bits; random by default"}
        keys: {type: string, enum: [string, int, address], description: "With int every key is a 64-bit integer or an IPv4 address. With address, for grouptest, it is one or two IPv4 or IPv6 addresses."}
        key_range: {type: integer, format: int64, description: "hcount: integer keys are expected below this"}
        denoise: {type: boolean, description: "hcount: take the table's average noise off each count"}
        width: {type: integer, description: "hcount, grouptest: cells in a row, in place of epsilon"}
        depth: {type: integer, description: "hcount, grouptest: rows, in place of confidence"}
        window: {type: string, description: "Count only the latest part: a time such as 1h, or a number of events"}
        grouped: {type: boolean, description: "frequent: count the keys of each group apart"}
        max_groups: {type: integer, description: "Up to this many groups, each has an exact total and keys within 2% of it; by default 1000, or 100 with a window"}
        fixed: {type: boolean, description: "subwindows: answer only for the whole window"}
        above: {type: integer, format: int64, description: "concise: report the keys that weigh this or more"}
        below: {type: integer, format: int64, description: "concise: leave out the keys that weigh this or less"}
        recall: {type: number, format: double, description: "concise: the probability that a key at above is reported"}
        rejection: {type: number, format: double, description: "concise: the probability that a key at below is left out"}
        memory: {type: integer, format: int64, description: "concise, itemsets: the bytes to hold in memory"}
        max_size: {type: integer, description: "itemsets: the most items in a set"}

    Stream:
      allOf:
        - $ref: "#/components/schemas/Definition"
        - type: object
          required: [name, id, created]
          properties:
            name: {type: string}
            id: {type: integer, format: int64, description: Never used twice}
            created: {type: string, format: date-time}
            reset: {type: string, format: date-time, description: When its counts were last forgotten}
            feed: {type: string, description: The feed that it is a part of}
            feature_level: {type: integer, description: "The cluster's, which tells a client which kinds of batch it may send"}
            sharded: {type: boolean, description: "It is a time window that is cut by key, as all are but those of release 1"}
            bytes: {type: integer, format: int64, description: "The memory that it holds now, summed over one replica of each shard"}

    Feed:
      type: object
      required: [name, id, streams]
      properties:
        name: {type: string}
        id: {type: integer, format: int64, description: Tells it from a dropped feed of the same name}
        streams:
          type: array
          description: By name, and without bytes
          items:
            allOf:
              - $ref: "#/components/schemas/Stream"
              - type: object
                required: [input]
                properties:
                  input: {type: object, description: "Its input flags, such as field, by and where", additionalProperties: {type: array, items: {type: string}}}

    ScaleCost:
      type: object
      description: An estimate from what the streams hold now. Memory is in bytes, on the fullest node.
      required: [shards]
      properties:
        shards: {type: integer}
        replicas: {type: integer}
        memory_now: {type: integer, format: int64}
        memory_after: {type: integer, format: int64}
        memory_peak: {type: integer, format: int64, description: While shards are being copied}
        max_memory: {type: integer, format: int64, description: The least --max-memory of any node}
        copy_bytes: {type: integer, format: int64, description: What new replicas take over the network}

    Receipt:
      type: object
      required: [accepted, skipped]
      properties:
        accepted: {type: integer, format: int64, description: Events}
        skipped: {type: integer, format: int64, description: Bad records}
        late: {type: integer, format: int64, description: "Of the accepted, those too old for the window to count"}
        future: {type: integer, format: int64, description: "Of the accepted, those dated too far ahead to count"}
        streams:
          type: object
          description: For a feed, the receipt of each stream. The numbers beside it are then the most that any stream has, but for skipped the fewest.
          additionalProperties: {$ref: "#/components/schemas/Receipt"}
        warnings: {$ref: "#/components/schemas/Warnings"}

    Source:
      type: object
      required: [target, source, kind, unit, position, lag, gaps, lost, last_heard, holder, stopped]
      properties:
        target: {type: string, description: The stream or feed that it fills}
        source: {type: string}
        kind: {type: string, description: "file, kafka or syslog"}
        unit: {type: string, enum: [bytes, messages], description: "Of position, lag and lost"}
        position: {type: integer, format: int64, description: How much it has counted}
        lag: {type: integer, format: int64, description: How much it had still to count when it was last heard}
        gaps: {type: integer, format: int64, description: How often records were gone before it could count them}
        lost: {type: integer, format: int64, description: The known size of those gaps}
        last_heard: {type: string, format: date-time}
        holder: {type: string, description: The host and process that last ran it}
        stopped: {type: boolean, description: Whether that process said that it was stopping}
    Job:
      type: object
      required: [id, lanes]
      properties:
        id: {type: string, description: The user's name for the input}
        fingerprint: {type: string, description: Stands for the input and for how it is read}
        lanes: {type: integer, minimum: 1}
        release: {type: string, description: That of the client that began the job}
        feature_level: {type: integer, description: "The one that its batches are built for; left out for level 1"}
        since: {type: integer, format: int64, description: "About when it began, in Unix milliseconds"}
        done: {type: boolean}
        expired: {type: boolean, description: "It is not done, and the cluster no longer remembers all that was counted"}

    Answer:
      type: object
      required: [stream, algorithm, total, complete, confidence, unlisted_max, warnings, items]
      properties:
        stream: {type: string}
        algorithm: {$ref: "#/components/schemas/Algorithm"}
        total: {type: integer, format: int64, description: "The net weight that the answer covers; for itemsets, the baskets"}
        grouped: {type: boolean, description: "The items are groups, each with items of its own"}
        group: {type: string, description: The one group that the answer is about}
        total_lower: {type: integer, format: int64, description: "With total_upper, bounds a group's total that is not exact"}
        total_upper: {type: integer, format: int64}
        window: {$ref: "#/components/schemas/Window"}
        span: {$ref: "#/components/schemas/Span"}
        kept: {$ref: "#/components/schemas/Span"}
        trend: {type: string, enum: [rising, falling], description: "If set, counts, bounds and unlisted_max are a rise or a fall from baseline to span"}
        baseline: {$ref: "#/components/schemas/Span"}
        baseline_total: {type: integer, format: int64}
        baseline_total_upper: {type: integer, format: int64, description: "If present, a group's total in the baseline is from baseline_total to this"}
        step: {type: string, description: "The length of a series' steps, except at its ends and where the window is coarser"}
        steps: {type: array, items: {$ref: "#/components/schemas/Step"}, description: Oldest first}
        series: {type: array, items: {$ref: "#/components/schemas/Series"}, description: "One for each of items, in their order"}
        complete: {type: boolean, description: "If false, the answer says nothing of the keys of the missing shards"}
        confidence: {type: number, format: double, description: The probability that all the bounds hold}
        min_size: {type: integer, description: "If present, items and unlisted_max are about only the sets of at least this many items"}
        unlisted_max: {type: integer, format: int64, description: The most that a key outside items can have}
        warnings: {$ref: "#/components/schemas/Warnings"}
        items: {type: array, items: {$ref: "#/components/schemas/Item"}, description: "By count, highest first, then by key"}
        missing_shards: {$ref: "#/components/schemas/MissingShards"}

    Span:
      type: object
      description: From since up to, but not including, until. An answer covers its span, and could cover any part of kept.
      required: [since, until]
      properties:
        since: {type: string, format: date-time}
        until: {type: string, format: date-time}
    Step:
      type: object
      required: [since, until, total]
      properties:
        since: {type: string, format: date-time}
        until: {type: string, format: date-time}
        total: {type: integer, format: int64}
        total_upper: {type: integer, format: int64, description: "Set if a group's total is not exact; it is then from total to this"}
    Series:
      type: object
      required: [key, points]
      properties:
        key: {type: string}
        key_base64: {type: string, description: Set when the key is not UTF-8}
        parts: {type: array, items: {type: string}, description: The fields of a key that has several}
        points: {type: array, items: {$ref: "#/components/schemas/Point"}, description: One for each step}
    Point:
      type: object
      required: [count, lower, upper]
      properties:
        count: {type: integer, format: int64}
        lower: {type: integer, format: int64}
        upper: {type: integer, format: int64}

    Window:
      type: object
      description: What came after from, up to and including to.
      required: [from, to]
      properties:
        from: {$ref: "#/components/schemas/Moment"}
        to: {$ref: "#/components/schemas/Moment"}
    Moment:
      description: A time, or in a window of events a position in the stream
      oneOf:
        - {type: string, format: date-time}
        - {type: integer, format: int64}

    Item:
      type: object
      description: The key's true count is from lower to upper.
      required: [key, count, lower, upper, certain]
      properties:
        key: {type: string}
        key_base64: {type: string, format: byte, description: The bytes of a key that is not UTF-8}
        parts: {type: array, items: {type: string}, description: "The fields of a key that has several, or a set's items"}
        items: {type: array, items: {$ref: "#/components/schemas/Item"}, description: A group's heaviest keys}
        unlisted_max: {type: integer, format: int64, description: The most that another key of the group can have}
        count: {type: integer, format: int64}
        lower: {type: integer, format: int64}
        upper: {type: integer, format: int64}
        now: {type: integer, format: int64, description: "With a trend, the count in the span"}
        before: {type: integer, format: int64, description: "With a trend, the count in the baseline"}
        certain: {type: boolean, description: "The bounds alone prove that the row belongs; for count, that it is exact"}

    Rules:
      type: object
      required: [stream, total, min_count, min_confidence, complete, unlisted_max, warnings, rules]
      properties:
        stream: {type: string}
        total: {type: integer, format: int64, description: Baskets}
        min_count: {type: integer, format: int64}
        min_confidence: {type: number, format: double}
        complete: {type: boolean}
        unlisted_max: {type: integer, format: int64, description: Rules may be missing if this reaches min_count}
        warnings: {$ref: "#/components/schemas/Warnings"}
        rules: {type: array, items: {$ref: "#/components/schemas/Rule"}, description: "By confidence and then by count, highest first"}
        missing_shards: {$ref: "#/components/schemas/MissingShards"}

    Rule:
      type: object
      description: Baskets with the items of if tend to have those of then.
      required: [if, then, count, lower, upper, support, confidence, confidence_lower, confidence_upper, lift, lift_lower, lift_upper, certain]
      properties:
        if: {type: array, items: {type: string}}
        then: {type: array, items: {type: string}}
        if_base64: {type: array, items: {type: string, format: byte}, description: Present if an item is not UTF-8}
        then_base64: {type: array, items: {type: string, format: byte}, description: Present if an item is not UTF-8}
        count: {type: integer, format: int64, description: Baskets that hold all the items}
        lower: {type: integer, format: int64}
        upper: {type: integer, format: int64}
        support: {type: number, format: double}
        confidence: {type: number, format: double}
        confidence_lower: {type: number, format: double}
        confidence_upper: {type: number, format: double}
        lift: {type: number, format: double}
        lift_lower: {type: number, format: double}
        lift_upper: {type: number, format: double}
        certain: {type: boolean, description: The bounds alone prove that it meets both thresholds}

    Status:
      type: object
      required: [healthy, problems, cluster, metadata_leader, survives, nodes, shards, moves]
      properties:
        healthy: {type: boolean, description: There are no problems and no moves}
        problems: {type: array, items: {type: string}}
        cluster: {type: string, description: The cluster's id}
        feature_level: {type: integer, description: "Rises by itself once every node has a higher one"}
        metadata_leader: {type: string, description: "A node's id, or empty"}
        survives: {type: integer, description: How many more nodes can be lost}
        nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
        shards: {type: array, items: {$ref: "#/components/schemas/Shard"}}
        moves: {type: array, items: {type: string}, description: The moves and splits under way}

    Node:
      type: object
      required: [id, address, state, replicas, leaders]
      properties:
        id: {type: string}
        address: {type: string}
        state: {type: string, description: "alive, unreachable, draining or removing"}
        version: {type: string}
        feature_level: {type: integer, description: "The highest that its release can run"}
        replicas: {type: integer, description: The shards that it holds}
        leaders: {type: integer, description: The shards that it leads}

    Shard:
      type: object
      required: [id, slots, leader, replicas, lag]
      properties:
        id: {type: integer, format: int64}
        slots:
          type: object
          description: From start up to but not including end
          required: [start, end]
          properties:
            start: {type: integer}
            end: {type: integer}
        leader: {type: string, description: "A node's id, or empty"}
        replicas: {type: array, items: {type: string}, description: The nodes whose replicas vote}
        lag: {type: integer, format: int64, description: Log entries that the slowest reachable replica is behind}

    Backup:
      type: object
      required: [cluster, taken, streams, shards, bytes]
      properties:
        cluster: {type: string, description: The id of the cluster that it was taken of}
        taken: {type: string, format: date-time}
        streams: {type: integer}
        shards: {type: integer}
        bytes: {type: integer, format: int64}
