master_key: abababababababababababababababababababababababababababababababab
identity_providers:
  - {slug: campus, name: Example University, type: local, domains: [example.edu], sign_up: open, new_accounts: automatic}
  - {slug: lab, name: Glacier Lab, type: local, domains: [lab.example.org]}
clients:
  - id: 00000000-0000-4000-8000-000000000001
    name: Climate Portal
    secret: a-secret-for-the-benchmark-and-nothing-else
    redirect_uris: [https://portal.example.org/callback]
  - id: 00000000-0000-4000-8000-000000000002
    name: Workflows
    secret: a-secret-for-the-benchmark-and-nothing-else
    resource_server: workflow.example.org
    scopes:
      - {suffix: run, name: Run workflows for you, depends_on: ["urn:globus:auth:scope:data.example.org:read"]}
  - id: 00000000-0000-4000-8000-000000000003
    name: Data Store
    secret: a-secret-for-the-benchmark-and-nothing-else
    resource_server: data.example.org
    scopes:
      - {suffix: read, name: Read your files}
