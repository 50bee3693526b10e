identity_providers:
  - {slug: campus, name: Example University, type: local, domains: [example.edu], sign_up: open, new_accounts: automatic}
  - {slug: lab, name: Glacier Lab, type: local, domains: [lab.example.org], sign_up: open}
  - {slug: guests, name: Guest account, type: local, domains: [guests.example.org], new_accounts: automatic}
  - {slug: staff, name: Staff Directory, type: local, domains: [staff.example.org], sign_up: "off"}

clients:
  - id: 00000000-0000-4000-8000-000000000001
    name: Climate Portal
    owner: Earth Sciences
    terms_url: https://portal.example.org/terms
    privacy_url: https://portal.example.org/privacy
    secret: portal+secret/with%41=needs-encoding
    redirect_uris: [https://portal.example.org/callback, "https://portal.example.org/callback?tenant=7"]
    post_logout_redirect_uris: [https://portal.example.org/bye]
  - id: 00000000-0000-4000-8000-000000000002
    name: Notebook Hub
    secret: hub-secret-0123456789-0123456789-0
    redirect_uris: [https://hub.example.org/callback]
  - id: 00000000-0000-4000-8000-000000000003
    name: Climate CLI
    public: true
  - id: 00000000-0000-4000-8000-000000000004
    name: Map Viewer
    public: true
    web_app: true
    redirect_uris: [https://maps.example.org/]
  - id: 00000000-0000-4000-8000-000000000005
    name: Workflows
    secret: workflow-secret-0123456789-0123456
    resource_server: workflow.example.org
    scopes:
      - suffix: run
        name: Run workflows for you
        description: Start, watch and stop them.
        depends_on: ["urn:globus:auth:scope:data.example.org:read", "*urn:globus:auth:scope:data.example.org:write"]
  - id: 00000000-0000-4000-8000-000000000006
    name: Data Store
    secret: data-secret-0123456789-0123456789-
    resource_server: data.example.org
    scopes:
      - {suffix: read, name: Read your files, depends_on: ["*urn:globus:auth:scope:catalog.example.org:search"]}
      - {suffix: write, name: Change your files}
      - {suffix: erase, name: Erase your files, allows_refresh_token: false}
  - id: 00000000-0000-4000-8000-000000000007
    name: Catalog
    secret: catalog-secret-0123456789-01234567
    resource_server: catalog.example.org
    scopes:
      - {suffix: search, name: Search the catalog, depends_on: ["*urn:globus:auth:scope:archive.example.org:recall"]}
  - id: 00000000-0000-4000-8000-000000000008
    name: Tape Archive
    secret: archive-secret-0123456789-01234567
    resource_server: archive.example.org
    scopes:
      - {suffix: recall, name: Recall files from tape}
  - id: 00000000-0000-4000-8000-000000000009
    name: Lab Instruments
    secret: instrument-secret-0123456789-01234
    resource_server: instruments.example.org
    required_idp: lab
    redirect_uris: [https://instruments.example.org/callback]
    scopes:
      - {suffix: book, name: Book instrument time}
