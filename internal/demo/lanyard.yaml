issuer: {{.Lanyard}}
data_dir: lanyard
operators: [researcher@example.edu]
compat: {globus_cli: true}

identity_providers:
  - slug: campus
    name: Example University
    type: oidc
    domains: [example.edu]
    new_accounts: automatic
    issuer: {{.Campus}}
    client_id: {{.Broker.ID}}
    client_secret: "{{.Broker.Secret}}"
    username_claim: preferred_username
  - slug: lab
    name: Glacier Lab
    type: local
    domains: [lab.example.org]
    sign_up: open
  - {slug: email, name: Email, type: email, new_accounts: automatic}

clients:
  - id: {{.PortalClient.ID}}
    name: Climate Portal
    owner: Example University
    secret: "{{.PortalClient.Secret}}"
    redirect_uris: {{.Portal}}/callback
    post_logout_redirect_uris: {{.Portal}}/
  - id: {{.WorkflowClient.ID}}
    name: Workflow Service
    secret: "{{.WorkflowClient.Secret}}"
    resource_server: workflow.example.org
    scopes:
      - suffix: run
        name: Run workflows for you
        depends_on:
          - urn:globus:auth:scope:data.example.org:read
          - "*urn:globus:auth:scope:data.example.org:write"
  - id: {{.DataClient.ID}}
    name: Data Service
    secret: "{{.DataClient.Secret}}"
    resource_server: data.example.org
    owner: Example University
    redirect_uris: {{.Data}}/callback
    scopes:
      - suffix: read
        name: Read the files shared with you
        depends_on: urn:globus:auth:scope:groups.api.globus.org:view_my_groups_and_memberships
      - {suffix: write, name: Save files of your own}
      - {suffix: share, name: Choose who can read your files}
  - {id: {{.ScriptClient.ID}}, name: Python example, public: true}
