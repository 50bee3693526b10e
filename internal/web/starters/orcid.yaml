slug: orcid
type: orcid
client_id: from-the-provider
client_secret: from-the-provider
