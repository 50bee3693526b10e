package audit

import (
	"context"
	"log/slog"
	"net/netip"
	"time"
)

// Origin is the request that an event came from.
type Origin struct {
	RequestID string
	Address   string
	// UserAgent is as the caller sent it, and is never stored.
	UserAgent string
	Logger    *slog.Logger
	Watch     *Watch

	operatorID string
}

type originKey struct{}

// WithOrigin returns a context whose events are put down to the origin.
func WithOrigin(ctx context.Context, origin Origin) context.Context {
	return context.WithValue(ctx, originKey{}, &origin)
}

// OriginOf returns the zero Origin outside a request.
func OriginOf(ctx context.Context) Origin {
	if origin, ok := ctx.Value(originKey{}).(*Origin); ok {
		return *origin
	}
	return Origin{}
}

// NameOperator puts the rest of a request's events down to an operator, whichever package records them.
func NameOperator(ctx context.Context, identityID string) {
	if origin, ok := ctx.Value(originKey{}).(*Origin); ok {
		origin.operatorID = identityID
	}
}

// Network is the address, but an IPv6 user has a whole /64 to choose addresses from, so that is one network.
func (o Origin) Network() string {
	if address, err := netip.ParseAddr(o.Address); err == nil && address.Is6() {
		return netip.PrefixFrom(address, 64).Masked().String()
	}
	return o.Address
}

func (o Origin) entry(event Event, at time.Time) Entry {
	return Entry{Event: event, At: at, OperatorID: o.operatorID, RequestID: o.RequestID, Address: o.Address}
}

// Log returns the logger of the request that the context belongs to.
func Log(ctx context.Context) *slog.Logger {
	origin := OriginOf(ctx)
	if origin.Logger == nil {
		return slog.New(slog.DiscardHandler)
	}
	return origin.Logger.With("request", origin.RequestID)
}
