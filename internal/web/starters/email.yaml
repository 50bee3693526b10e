slug: email
name: Email
type: email
