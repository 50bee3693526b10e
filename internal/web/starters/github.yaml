slug: github
type: github
client_id: from-the-provider
client_secret: from-the-provider
