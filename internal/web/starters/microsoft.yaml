slug: microsoft
type: microsoft
client_id: from-the-provider
client_secret: from-the-provider
