openapi: 3.0.3
info:
  title: Reveille management API
  version: "1"
  description: >
    What the `reveille` command and the web console use. Later releases may add routes and attributes.
    Any route may answer 401 without the token, 403 to another site's page or an unknown host name, and 502
    if a function that it needs does not answer.
  license: {name: Apache-2.0}
servers:
  - url: http://127.0.0.1:9999/api/v1
security:
  - {}
  - token: []

paths:
  /openapi.yaml:
    get:
      operationId: describe
      summary: This description
      responses:
        "200":
          description: The description
          content: {application/yaml: {schema: {type: object}}}
        default: {$ref: "#/components/responses/Problem"}

  /status:
    get:
      operationId: status
      summary: The functions, the gNBs, and how many UEs there are
      responses:
        "200":
          description: The status, also of a core that is not ready
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Problem"}

  /journal:
    get:
      operationId: journal
      summary: What the functions did and why, merged in the order of time
      parameters:
        - {name: ue, in: query, description: Only the entries about this UE, schema: {$ref: "#/components/schemas/UEName"}}
        - {name: past, in: query, description: How many earlier entries to start with, schema: {type: integer, minimum: 0, maximum: 10000, default: 200}}
        - {name: follow, in: query, description: Go on with new entries until the caller hangs up, schema: {type: boolean, default: false}}
        - {name: failed, in: query, description: "Only refusals, timeouts and losses", schema: {type: boolean, default: false}}
      responses:
        "200":
          description: One entry on each line. One whose `seq` is 0 says that a function's journal could not be read, and is sent whatever `past` is.
          content: {application/x-ndjson: {schema: {$ref: "#/components/schemas/Entry"}}}
        default: {$ref: "#/components/responses/Problem"}

  /ues:
    get:
      operationId: listUEs
      summary: The registered UEs, in the order of their SUPIs
      parameters:
        - {name: q, in: query, description: The first digits of the IMSI, schema: {type: string}}
        - {name: after, in: query, description: The `next` of the page before, schema: {type: string}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
      responses:
        "200":
          description: A page. It may be short although another follows.
          content:
            application/json:
              schema:
                type: object
                required: [ues, total]
                properties:
                  ues: {type: array, items: {$ref: "#/components/schemas/UE"}}
                  total: {type: integer, description: "On all pages. It may count UEs that are just registering, or changing their AMF."}
                  next: {type: string}
                  gaps: {$ref: "#/components/schemas/Gaps"}
        default: {$ref: "#/components/responses/Problem"}

  /ues/{ue}:
    parameters: [{$ref: "#/components/parameters/UE"}]
    get:
      operationId: showUE
      summary: A registered UE
      responses:
        "200":
          description: The UE
          content: {application/json: {schema: {$ref: "#/components/schemas/UE"}}}
        default: {$ref: "#/components/responses/Problem"}

  /ues/{ue}/why:
    parameters: [{$ref: "#/components/parameters/UE"}]
    get:
      operationId: why
      summary: Whether a UE can be reached, when it next can, what waits for it, and what became of the last attempts
      responses:
        "200":
          description: The answer, also for a UE that is not registered or no subscriber
          content: {application/json: {schema: {$ref: "#/components/schemas/Explanation"}}}
        default: {$ref: "#/components/responses/Problem"}

  /ues/{ue}/release:
    parameters: [{$ref: "#/components/parameters/UE"}]
    post:
      operationId: release
      summary: Make a UE idle
      responses:
        "204": {description: "It has been released, or was idle. Whatever waits for it may have had it paged since."}
        default: {$ref: "#/components/responses/Problem"}

  /ues/{ue}/page:
    parameters: [{$ref: "#/components/parameters/UE"}]
    post:
      operationId: page
      summary: Page a UE, and wait for it
      description: The answer is 409 for a UE that cannot be paged now, and 504 for one that does not come.
      responses:
        "204": {description: The UE is connected}
        default: {$ref: "#/components/responses/Problem"}

  /ues/{ue}/deregister:
    parameters: [{$ref: "#/components/parameters/UE"}]
    post:
      operationId: deregister
      summary: Deregister a UE
      responses:
        "204": {description: Its deregistration has begun}
        default: {$ref: "#/components/responses/Problem"}

  /ues/{ue}/reregister:
    parameters: [{$ref: "#/components/parameters/UE"}]
    post:
      operationId: reregister
      summary: Deregister a UE, and have it register again
      responses:
        "204": {description: Its deregistration has begun}
        default: {$ref: "#/components/responses/Problem"}

  /ues/{ue}/ping:
    parameters: [{$ref: "#/components/parameters/UE"}]
    post:
      operationId: ping
      summary: Have the session's anchor UPF send one echo request
      description: It is buffered and reported like any downlink packet. The answer is 409 if none can be sent.
      parameters:
        - {name: address, in: query, description: "One of the UE's. By default its first IPv4 address, which only Reveille's SMF can tell.", schema: {type: string}}
        - {name: wait, in: query, description: "How long the reply has, up to 25s", schema: {type: string, default: 10s}}
      responses:
        "200":
          description: What came of it
          content:
            application/json:
              schema:
                type: object
                required: [address, replied, milliseconds]
                properties:
                  address: {type: string}
                  replied: {type: boolean}
                  milliseconds: {type: number, description: "The round trip, or else how long the reply was awaited"}
        default: {$ref: "#/components/responses/Problem"}

  /messages:
    get:
      operationId: listMessages
      summary: Everybody's short messages, newest first
      parameters:
        - {name: ue, in: query, description: Only those to and from this UE, schema: {$ref: "#/components/schemas/DeviceName"}}
        - {name: state, in: query, schema: {$ref: "#/components/schemas/MessageState"}}
        - {name: before, in: query, description: The `next` of the page before, schema: {type: string}}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 200, default: 50}}
      responses:
        "200":
          description: A page
          content:
            application/json:
              schema:
                type: object
                required: [messages]
                properties:
                  messages: {type: array, items: {$ref: "#/components/schemas/Message"}}
                  next: {type: string}
        default: {$ref: "#/components/responses/Problem"}
    post:
      operationId: sendMessage
      summary: Send a short message
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [to]
              properties:
                to: {$ref: "#/components/schemas/DeviceName"}
                from: {type: string, default: Reveille, description: "A number, or up to 11 letters"}
                text: {type: string, description: "Either this or `data`"}
                data: {type: string, format: byte}
                flash: {type: boolean}
                validity: {type: integer, minimum: 1, description: Seconds}
      responses:
        "202":
          description: The message is on disk
          content: {application/json: {schema: {$ref: "#/components/schemas/Message"}}}
        default: {$ref: "#/components/responses/Problem"}

  /messages/{id}:
    get:
      operationId: showMessage
      summary: One short message
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: The message
          content: {application/json: {schema: {$ref: "#/components/schemas/Message"}}}
        default: {$ref: "#/components/responses/Problem"}

  /subscribers:
    get:
      operationId: listSubscribers
      summary: List or search subscribers, in the order of their IMSIs
      parameters:
        - {name: q, in: query, schema: {type: string}, description: "The start, or the whole, of an IMSI, an MSISDN or an external identifier."}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 1000, default: 100}}
        - {name: after, in: query, schema: {type: string}, description: The `next` of the page before.}
      responses:
        "200":
          description: A page.
          content: {application/json: {schema: {$ref: "#/components/schemas/SubscriberPage"}}}
        default: {$ref: "#/components/responses/Problem"}
    post:
      operationId: addSubscriber
      summary: Add a subscriber
      description: It needs `imsi`, `k`, and one of `opc` and `op`. An IMSI, MSISDN, external identifier or static address that is taken gives 409.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/SubscriberChange"}}}
      responses:
        "201":
          description: The new subscriber.
          content: {application/json: {schema: {$ref: "#/components/schemas/Subscriber"}}}
        default: {$ref: "#/components/responses/Problem"}

  /subscribers/{supi}:
    parameters:
      - {name: supi, in: path, required: true, schema: {type: string}, description: "An IMSI, with or without `imsi-`."}
    get:
      operationId: getSubscriber
      summary: Show a subscriber, without its keys
      responses:
        "200":
          description: The subscriber.
          content: {application/json: {schema: {$ref: "#/components/schemas/Subscriber"}}}
        default: {$ref: "#/components/responses/Problem"}
    put:
      operationId: putSubscriber
      summary: Add a subscriber, or replace all of one
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/SubscriberChange"}}}
      responses:
        "200":
          description: It was replaced.
          content: {application/json: {schema: {$ref: "#/components/schemas/Subscriber"}}}
        "201":
          description: It was added.
          content: {application/json: {schema: {$ref: "#/components/schemas/Subscriber"}}}
        default: {$ref: "#/components/responses/Problem"}
    patch:
      operationId: editSubscriber
      summary: Change some of a subscriber's settings
      description: >-
        A JSON Merge Patch, applied in one transaction. What it does not name stays, the keys included, and
        `null` restores a default. `dnns` may be a whole list, of settings or of names, or an object of patches by name or position, such as
        `{"dnns": {"internet": {"ipv4": "10.45.0.9"}, "ims": null}}`. A 400 has a line of `detail` for each fault, which starts with its key.
      requestBody:
        required: true
        content:
          application/merge-patch+json: {schema: {$ref: "#/components/schemas/SubscriberChange"}}
          application/json: {schema: {$ref: "#/components/schemas/SubscriberChange"}}
      responses:
        "200":
          description: The subscriber as changed. Show its `warnings` to the user.
          content: {application/json: {schema: {$ref: "#/components/schemas/Subscriber"}}}
        default: {$ref: "#/components/responses/Problem"}
    delete:
      operationId: removeSubscriber
      summary: Remove a subscriber, and deregister its UE
      description: One whose `source` is `file` comes back at the next start.
      responses:
        "204": {description: It is gone.}
        default: {$ref: "#/components/responses/Problem"}

  /subscribers/import:
    post:
      operationId: importSubscribers
      summary: Add and update subscribers from files, all or nothing
      description: >-
        The body is one file, or a form with several, of at most 256 MiB in all. A file is CSV, Open5GS's
        mongoexport JSON or a UERANSIM UE file, told by its content.
      parameters:
        - {name: dry_run, in: query, schema: {type: boolean}, description: "Check and count, and change nothing."}
        - {name: name, in: query, schema: {type: string}, description: What faults call a body that is one file.}
        - {name: progress, in: query, schema: {type: boolean}, description: "Answer 200 with a line of JSON for each step, of which the last has the report."}
      requestBody:
        required: true
        content:
          application/octet-stream: {schema: {type: string, format: binary}}
          multipart/form-data:
            schema: {type: object, properties: {file: {type: array, items: {type: string, format: binary}}}}
      responses:
        "200":
          description: What was done, or with `dry_run` would be.
          content:
            application/json: {schema: {$ref: "#/components/schemas/ImportReport"}}
            application/x-ndjson: {schema: {$ref: "#/components/schemas/ImportEvent"}}
        "422":
          description: The files have faults, and nothing was changed.
          content: {application/json: {schema: {$ref: "#/components/schemas/ImportReport"}}}
        default: {$ref: "#/components/responses/Problem"}

  /subscribers/export:
    get:
      operationId: exportSubscribers
      summary: Every subscriber, as CSV that imports again
      parameters:
        - {name: keys, in: query, schema: {type: boolean}, description: Include K and OPc.}
      responses:
        "200":
          description: The file. A transfer that is cut off ends in an error.
          content: {text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Problem"}

components:
  securitySchemes:
    token: {type: http, scheme: bearer, description: "management.token, if there is one"}

  parameters:
    UE: {name: ue, in: path, required: true, schema: {$ref: "#/components/schemas/UEName"}}

  responses:
    Problem:
      description: A refusal or a failure
      content: {application/problem+json: {schema: {$ref: "#/components/schemas/Problem"}}}

  schemas:
    Problem:
      type: object
      required: [status]
      properties:
        status: {type: integer}
        cause: {type: string}
        detail: {type: string, description: For people}
        invalidParams: {type: array, items: {type: object, properties: {param: {type: string}}}}

    UEName: {type: string, description: "A SUPI, an IMSI, an MSISDN with its plus, or an external identifier"}
    DeviceName: {type: string, description: "The same, or an MSISDN with no plus. Digits that are a subscriber's IMSI name that subscriber."}
    Party: {type: string, example: UPF/east, description: "UE, gNB, N3IWF, DN, AF or a function. An instance or a RAN node may have its name after a slash."}
    WhichAMF: {type: string, example: AMF/second, description: "Its AMF, if the core has several"}
    Time: {type: string, format: date-time}
    Gaps: {type: array, items: {type: string}, description: "Why some function was not heard, so that the answer is incomplete"}

    Status:
      type: object
      required: [version, ready, network, functions, gnbs, counts]
      properties:
        version: {type: string}
        ready: {type: boolean, description: Every function is}
        network:
          type: object
          required: [plmn, tacs, slices, dnns, pools, n2, n3, management]
          properties:
            plmn: {type: string, example: 999/70}
            tacs: {type: array, items: {type: integer}}
            slices: {type: array, items: {type: string}}
            dnns: {type: array, items: {type: string}}
            pools: {type: array, items: {type: string}}
            n2: {type: string, description: Of the first AMF}
            n3: {type: string, description: Of the first UPF}
            management: {type: string, description: Where this API listens}
        functions:
          type: array
          items:
            type: object
            required: [name, operations, health]
            properties:
              name: {$ref: "#/components/schemas/Party"}
              operations: {type: string, description: Its address and operations port}
              n2: {type: string, description: Of an AMF}
              n3: {type: string, description: Of a UPF}
              health: {type: string, enum: [ready, waiting, down]}
              detail: {type: string, description: "What it waits for, or why it counts as down"}
              version: {type: string}
              started: {$ref: "#/components/schemas/Time"}
        gnbs:
          type: array
          items:
            type: object
            required: [id, name, address, tacs]
            properties:
              id: {type: string, example: gNB 1}
              name: {type: string, description: As the node gave it}
              address: {type: string}
              tacs: {type: array, items: {type: integer}}
              amf: {$ref: "#/components/schemas/WhichAMF"}
        counts:
          type: object
          description: They leave out what a function that is down holds.
          required: [ues_registered, ues_connected, ues_paged, sessions, buffered_packets, pending_messages]
          properties:
            ues_registered: {type: integer}
            ues_connected: {type: integer}
            ues_paged: {type: integer}
            sessions: {type: integer}
            buffered_packets: {type: integer}
            pending_messages: {type: integer}

    Entry:
      type: object
      description: A message, which has `from` and `to`, or else a decision of `nf`
      required: [seq, time, nf, what]
      properties:
        seq: {type: integer, format: int64, description: "Rises within one function, across restarts too. It is 0 in the notice that a function's journal could not be read."}
        time: {$ref: "#/components/schemas/Time"}
        nf: {$ref: "#/components/schemas/Party"}
        supi: {type: string}
        from: {$ref: "#/components/schemas/Party"}
        to: {$ref: "#/components/schemas/Party"}
        clause: {type: string, description: "Of TS 23.502, unless it names another specification"}
        what: {type: string}
        why: {type: string}
        failed: {type: boolean}
        outcome: {type: boolean, description: It says what became of an attempt to reach the UE}
        setup: {type: boolean, description: "It is a fault of setting up, and `why` gives the fix"}

    UE:
      type: object
      required: [supi, state, guti, tac, gnb, rat, slices, sms, pageable, pending, sessions]
      properties:
        supi: {type: string}
        state:
          type: string
          enum: [connected, idle, asleep, silent]
          description: Asleep is in MICO mode or between Paging Time Windows. Silent is past the mobile reachable timer.
        amf: {$ref: "#/components/schemas/WhichAMF"}
        guti: {type: string}
        pei: {type: string}
        tac: {type: integer}
        gnb: {type: string, description: The last that it used}
        pscell:
          type: object
          properties: {cell: {type: string}, at: {$ref: "#/components/schemas/Time"}}
        rat: {type: string}
        slices: {type: array, items: {type: string}}
        sms: {type: boolean}
        rrc_inactive: {type: boolean, description: "It is connected, and the RAN has last reported it in RRC Inactive. See amf.rrc_reports."}
        suspended: {type: boolean, description: "It is not connected, and the RAN keeps its context (User Plane CIoT)"}
        non_3gpp:
          type: object
          description: Its registration over non-3GPP access, if it has one
          required: [connected]
          properties:
            connected: {type: boolean}
            only: {type: boolean, description: "It has no other, so `state` and its like describe this one"}
            n3iwf: {type: string, description: The last that it used}
            address: {type: string, description: The address and port that the N3IWF sees}
        idle_since: {$ref: "#/components/schemas/Time"}
        releasing: {type: boolean, description: "It counts as idle, although the RAN has yet to confirm that"}
        reachable_at: {type: string, format: date-time, description: When one that is asleep next listens or registers}
        listens_until: {type: string, format: date-time, description: When an idle one falls asleep}
        registers: {type: string, format: date-time, description: When its periodic registration is due}
        pageable: {type: boolean, description: "It is not connected, and a page can reach it before it next registers"}
        unanswered: {type: boolean, description: "It has been paged in vain, and not been heard since"}
        uncovered: {type: boolean, description: No gNB serves its registration area}
        non_allowed_area: {type: boolean}
        paging_restricted: {type: boolean}
        power_saving:
          type: object
          description: What it was granted, in seconds
          properties:
            mico: {type: boolean}
            active_time: {type: number}
            edrx_cycle: {type: number}
            edrx_window: {type: number}
        paging:
          type: object
          description: The paging that is under way
          required: [for, attempt, attempts, ends]
          properties:
            for: {type: string}
            attempt: {type: integer}
            attempts: {type: integer}
            ends: {$ref: "#/components/schemas/Time"}
        pending: {type: array, items: {type: string}, description: "The requests that the AMF holds for it, oldest first"}
        sessions: {type: array, items: {$ref: "#/components/schemas/Session"}}
        gaps: {$ref: "#/components/schemas/Gaps"}

    Session:
      type: object
      description: Only the required attributes and `control_plane` are known without Reveille's SMF.
      required: [id, dnn, slice, active]
      properties:
        id: {type: integer}
        dnn: {type: string}
        slice: {type: string}
        active: {type: boolean, description: It has a tunnel to a gNB}
        control_plane: {type: boolean, description: Its data travels in NAS}
        type: {type: string, example: ipv4}
        ipv4: {type: string}
        ipv6: {type: string, description: A prefix}
        ambr:
          type: object
          description: Bits per second
          properties: {uplink: {type: integer, format: int64}, downlink: {type: integer, format: int64}}
        flows:
          type: array
          items:
            type: object
            required: [qfi, 5qi, arp]
            properties: {qfi: {type: integer}, name: {type: string}, 5qi: {type: integer}, arp: {type: integer}}
        access: {type: string, enum: [3gpp, non-3gpp]}
        ssc_mode: {type: integer, minimum: 1, maximum: 3}
        always_on: {type: boolean}
        suspended: {type: boolean, description: Its tunnel to the gNB is kept for a resume}
        redundant: {type: boolean, description: It has two tunnels to the gNB}
        anchor: {type: string, description: The N4 address of the UPF at its data network}
        intermediates: {type: array, items: {type: string}, description: Those of its intermediate UPFs}
        obstacle: {type: string, description: Why the SMF would not have the UE paged for new data}
        obstacle_ends: {type: string, format: date-time, description: When a back-off is over}
        charging_paused: {type: boolean}
        buffered:
          type: object
          description: The downlink data that waits, if any
          required: [in_upf, in_smf]
          properties:
            in_upf: {type: integer, description: "Packets, in all its UPFs"}
            in_smf: {type: integer, description: Packets}
            since: {$ref: "#/components/schemas/Time"}
            until: {type: string, format: date-time, description: When it is discarded}
            extended: {type: boolean, description: It is under extended buffering}
            uncounted: {type: boolean, description: "Packets may wait where they cannot be counted, as in another core's UPF. With `since`, some do."}

    Explanation:
      type: object
      required: [supi, reachable, now, next, waiting, attempts]
      properties:
        supi: {type: string}
        reachable: {type: boolean, description: "The AMF would deliver or page for an ordinary request now, and the last page did not go unanswered"}
        now: {$ref: "#/components/schemas/Sentences"}
        next: {$ref: "#/components/schemas/Sentences"}
        waiting: {$ref: "#/components/schemas/Sentences"}
        attempts: {$ref: "#/components/schemas/Sentences"}
        gaps: {$ref: "#/components/schemas/Gaps"}

    Sentences:
      type: array
      minItems: 1
      items:
        type: object
        required: [text]
        properties:
          text: {type: string, description: For people. Its wording may change.}
          clause: {type: string}
          time: {$ref: "#/components/schemas/Time"}
          failed: {type: boolean}

    MessageState: {type: string, enum: [pending, delivered, expired, failed]}

    Message:
      type: object
      required: [id, from, to, parts, state, attempts, accepted, expires]
      properties:
        id: {type: string}
        from: {type: string}
        to: {type: string}
        application: {type: string, description: The one that sent it or gets it}
        text: {type: string}
        data: {type: string, format: byte}
        parts: {type: integer}
        state: {$ref: "#/components/schemas/MessageState"}
        detail: {type: string, description: Why it has not been delivered}
        attempts: {type: integer}
        accepted: {$ref: "#/components/schemas/Time"}
        expires: {$ref: "#/components/schemas/Time"}
        ended: {$ref: "#/components/schemas/Time"}

    SubscriberPage:
      type: object
      required: [subscribers, total]
      properties:
        subscribers: {type: array, items: {$ref: "#/components/schemas/Subscriber"}}
        total: {type: integer, description: "How many fit the search, on all pages."}
        next: {type: string, description: Absent on the last page.}

    Subscriber:
      type: object
      required: [supi, source, subscriber]
      properties:
        supi: {type: string, example: imsi-999700000000001}
        source: {type: string, enum: [file, admin], description: "`file` is the configuration file, which wins at the next start."}
        subscriber: {$ref: "#/components/schemas/SubscriberSettings"}
        serving_amf: {type: object, description: An Amf3GppAccessRegistration of TS 29.503.}
        serving_smsf: {type: object, description: An SmsfRegistration of TS 29.503.}
        sessions: {type: array, items: {type: object, description: An SmfRegistration of TS 29.503.}}
        messages_waiting: {type: integer, description: How many service centres wait to be alerted.}
        warnings: {type: array, items: {type: string}, description: "After an edit, what of it will not hold."}

    SubscriberSettings:
      type: object
      description: The keys of a subscriber in the configuration file, but for `k`, `op` and `opc`. The common ones are listed.
      required: [imsi, amf, sqn, ambr, slices, mico]
      additionalProperties: true
      properties:
        imsi: {type: string}
        amf: {type: string, example: "8000"}
        sqn: {type: integer, format: int64}
        msisdn: {type: string}
        external_id: {type: string}
        sms: {type: string, enum: [send, receive, none], description: Absent for both ways.}
        mico: {type: boolean}
        ambr: {$ref: "#/components/schemas/SubscribedRates"}
        slices: {type: array, items: {$ref: "#/components/schemas/SubscribedSlice"}}
        dnns:
          type: array
          items:
            type: object
            required: [name, slices, type, ambr, 5qi]
            additionalProperties: true
            properties:
              name: {type: string}
              slices: {type: array, items: {$ref: "#/components/schemas/SubscribedSlice"}}
              type: {type: string, enum: [IPV4, IPV6, IPV4V6, UNSTRUCTURED]}
              ipv4: {type: string}
              ipv6: {type: string}
              ambr: {$ref: "#/components/schemas/SubscribedRates"}
              5qi: {type: integer}

    SubscriberChange:
      type: object
      description: Any keys of a subscriber in the configuration file.
      additionalProperties: true
      properties:
        imsi: {type: string}
        k: {type: string, writeOnly: true, description: 32 hexadecimal digits.}
        opc: {type: string, writeOnly: true}
        op: {type: string, writeOnly: true}
      example: {imsi: "999700000000002", msisdn: "15550100002", sms: both}

    SubscribedRates:
      type: object
      required: [uplink, downlink]
      properties:
        uplink: {type: string, example: 1 Gbps}
        downlink: {type: string, example: 1 Gbps}

    SubscribedSlice:
      type: object
      required: [sst]
      properties:
        sst: {type: integer}
        sd: {type: string, example: 00000a}

    ImportReport:
      type: object
      required: [dry_run, added, updated, unchanged, fault_count]
      properties:
        dry_run: {type: boolean}
        added: {type: integer}
        updated: {type: integer}
        unchanged: {type: integer}
        fault_count: {type: integer, description: "With any, nothing was changed and the other counts are zero."}
        faults: {type: array, maxItems: 100, items: {$ref: "#/components/schemas/ImportRemark"}}
        notes: {type: array, items: {$ref: "#/components/schemas/ImportRemark"}, description: "What was left out or changed on the way, each said once."}
        detail: {type: string, description: Why nothing was changed.}

    ImportRemark:
      type: object
      required: [text]
      properties:
        file: {type: string}
        where: {type: string, example: row 7}
        text: {type: string}
        more: {type: integer, description: In how many further places a note holds.}

    ImportEvent:
      type: object
      description: One of the two.
      properties:
        progress:
          type: object
          required: [stage, subscribers, percent]
          properties:
            stage: {type: string, enum: [checking, storing]}
            subscribers: {type: integer, description: Read so far.}
            percent: {type: integer, description: Of the stage.}
        report: {$ref: "#/components/schemas/ImportReport"}
