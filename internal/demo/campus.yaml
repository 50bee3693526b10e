issuer: {{.Campus}}
site_name: Example University
data_dir: campus

identity_providers:
  - {slug: staff, name: University account, type: local, domains: [example.edu], sign_up: open, new_accounts: automatic}

clients:
  - id: {{.Broker.ID}}
    name: Lanyard
    secret: "{{.Broker.Secret}}"
    redirect_uris: {{.Lanyard}}/v2/web/callback/campus
