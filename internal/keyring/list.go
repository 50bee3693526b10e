package keyring

import (
	"context"
	"slices"
	"time"
)

// State is how far along its life a key is.
type State int

// The states, in order. Only a signing key is ever Waiting or Unpublished.
const (
	Waiting State = iota
	Current
	Replaced
	Unpublished
)

// Description is what may be shown of a working key.
type Description struct {
	ID   uint32
	Kind Kind
	// Algorithm and PublicID, the kid, are set for a signing key.
	Algorithm, PublicID string
	State               State
	// From is when it took over, or will. Until is when another did, or will; it may be zero.
	From, Until time.Time
}

// Listing is the keys of a site, and the nodes that serve with them.
type Listing struct {
	// Keys is by purpose, then oldest first.
	Keys []Description
	// Master is the fingerprint of the master key in use.
	Master string
	Nodes  []ServingNode
}

// List describes the keys as they are now.
func (k *Keyring) List(ctx context.Context) (listing Listing, err error) {
	if err := k.db.Refresh(ctx); err != nil {
		return listing, err
	}
	set, now := k.keys.Load(), k.db.Now()
	for _, purpose := range purposes() {
		current := set.all.inUse(purpose, now)
		for _, key := range set.all.of(purpose) {
			d := Description{ID: key.id, Kind: Kind(purpose), From: key.startsAt(), Until: set.all.replacedAt(key)}
			if slices.Contains(Algorithms(), purpose) {
				d.Kind, d.Algorithm, d.PublicID = Signing, purpose, set.signingKey(key.id).public.KeyID
			}
			switch {
			case key.id > current.id:
				d.State = Waiting
			case key.id == current.id:
				d.State = Current
			case key.published:
				d.State = Replaced
			default:
				d.State = Unpublished
			}
			listing.Keys = append(listing.Keys, d)
		}
	}
	listing.Master = Fingerprint(set.master)
	listing.Nodes, err = ServingNodes(ctx, k.db, now)
	return listing, err
}
