package mail

import "context"

// Backlog counts the messages that are waiting, and those of them that have been tried more than once.
func (o *Outbox) Backlog(ctx context.Context) (waiting, retried int, err error) {
	err = o.db.Get(ctx, `SELECT count(*), count(CASE WHEN attempts > 1 THEN 1 END) FROM mail_queue`).Scan(&waiting, &retried)
	return waiting, retried, err
}
