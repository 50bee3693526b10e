package certificate

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/lanyard-auth/lanyard/internal/config"
	"github.com/lanyard-auth/lanyard/internal/connector"
	"github.com/lanyard-auth/lanyard/internal/connector/outbound"
)

// clockSkew is how far in the future a list may be dated.
const clockSkew = 3 * time.Minute

// revocations fails closed: a certificate is good only if a current list, signed
// by its issuer, covers it and does not hold it.
type revocations struct {
	sources []source

	mu sync.Mutex
	// newest keeps an older list, from a stale mirror or replayed over plain
	// http, from undoing a revocation. Only lists with a good signature enter it.
	newest map[crlSeries]*crl
}

// A crlSeries is the lists that replace one another.
type crlSeries struct{ issuer, key, scope string }

func newRevocations(settings config.X509) *revocations {
	r := &revocations{newest: map[crlSeries]*crl{}}
	for _, path := range settings.CRLFiles {
		r.sources = append(r.sources, &fileSource{path: path})
	}
	client := outbound.NewDownloadClient(http.DefaultTransport, maxCRLBytes)
	for _, address := range settings.CRLURLs {
		r.sources = append(r.sources, &urlSource{address: address, client: client})
	}
	return r
}

// checkPath checks each certificate but the root against the one above it.
func (r *revocations) checkPath(ctx context.Context, path []*x509.Certificate, now time.Time) error {
	published, sourceErr := r.gather(ctx, path[1:], now, false)
	if ctx.Err() != nil {
		// A list that was not waited for may be the one that matters.
		return outbound.Unreachable(ctx.Err())
	}
	for i, certificate := range path[:len(path)-1] {
		issuer := path[i+1]
		lists := slices.DeleteFunc(r.listsOf(issuer, published, now), func(list *crl) bool { return !list.covers(certificate) })
		revoked := slices.ContainsFunc(lists, func(list *crl) bool { return list.revoked[certificate.SerialNumber.String()] })
		if revoked {
			failure := &connector.Failure{
				Reason: "Your certificate has been revoked. Ask your authority for a new one.",
				Cause:  fmt.Errorf("%s revoked serial number %X", distinguishedName(issuer.Subject), certificate.SerialNumber),
			}
			if i > 0 {
				failure.Reason = "The certificate of an authority above yours has been revoked. Ask your authority for a new one."
			}
			return failure
		}
		if err := checkCurrent(issuer, lists, now); err != nil {
			return &connector.Failure{
				Reason:      "There is no current list of the certificates that your authority has revoked, so yours cannot be checked. Tell the operator.",
				Unreachable: errors.Is(sourceErr, outbound.ErrDown),
				Cause:       errors.Join(err, sourceErr),
			}
		}
	}
	return nil
}

// checkSources also reports a failing source whose last list is still good.
func (r *revocations) checkSources(ctx context.Context, authorities []*x509.Certificate, now time.Time) error {
	published, err := r.gather(ctx, authorities, now, true)
	if err != nil {
		return &connector.Failure{Reason: "A revocation list could not be read.", Unreachable: errors.Is(err, outbound.ErrDown), Cause: err}
	}
	for _, authority := range authorities {
		err = errors.Join(err, checkCurrent(authority, r.listsOf(authority, published, now), now))
	}
	if err != nil {
		return &connector.Failure{Reason: "An authority has no current revocation list in crls, so its certificates are refused.", Cause: err}
	}
	return nil
}

// gather asks all sources at once, so that their deadlines do not add up.
func (r *revocations) gather(ctx context.Context, authorities []*x509.Certificate, now time.Time, force bool) ([]*crl, error) {
	lists, errs := make([][]*crl, len(r.sources)), make([]error, len(r.sources))
	var asking sync.WaitGroup
	for i, s := range r.sources {
		asking.Go(func() { lists[i], errs[i] = s.lists(ctx, authorities, now, force) })
	}
	asking.Wait()
	return slices.Concat(lists...), errors.Join(errs...)
}

// listsOf returns the newest list seen in each series that the authority still publishes.
func (r *revocations) listsOf(authority *x509.Certificate, published []*crl, now time.Time) []*crl {
	signed := slices.DeleteFunc(slices.Clone(published), func(list *crl) bool {
		return !list.signedBy(authority) || list.ThisUpdate.After(now.Add(clockSkew))
	})
	seriesOf := func(list *crl) crlSeries {
		return crlSeries{issuer: string(authority.RawSubject), key: string(authority.RawSubjectPublicKeyInfo), scope: list.rawScope}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, list := range signed {
		if seen := r.newest[seriesOf(list)]; seen == nil || !list.olderThan(seen) {
			r.newest[seriesOf(list)] = list
		}
	}
	for i, list := range signed {
		signed[i] = r.newest[seriesOf(list)]
	}
	return signed
}

func checkCurrent(authority *x509.Certificate, lists []*crl, now time.Time) error {
	name := distinguishedName(authority.Subject)
	if len(lists) == 0 {
		return fmt.Errorf("no list in force is signed by %s and covers the certificate", name)
	}
	if !slices.ContainsFunc(lists, func(list *crl) bool { return now.Before(list.NextUpdate) }) {
		return fmt.Errorf("the list of %s expired on %s", name, lists[0].NextUpdate.UTC().Format(timeLayout))
	}
	return nil
}
