slug: google
type: google
client_id: from-the-provider
client_secret: from-the-provider
