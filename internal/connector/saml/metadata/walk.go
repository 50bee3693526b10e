package metadata

import (
	"bytes"
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/crewjam/saml"
)

const metadataNamespace = "urn:oasis:names:tc:SAML:2.0:metadata"

var (
	groupElement  = xml.Name{Space: metadataNamespace, Local: "EntitiesDescriptor"}
	entityElement = xml.Name{Space: metadataNamespace, Local: "EntityDescriptor"}
)

// read adds a document's wanted IdPs to the set, and returns its expiry.
func (l *loader) read(ctx context.Context, data []byte, wanted func(entityID string) bool) (time.Time, error) {
	data, err := toUTF8(data)
	if err != nil {
		return time.Time{}, notMetadata(err)
	}
	if data, err = l.verify(ctx, data); err != nil {
		return time.Time{}, err
	}
	w := walker{loader: l, decoder: xml.NewDecoder(bytes.NewReader(data)), wanted: wanted}
	w.decoder.CharsetReader = func(_ string, alreadyUTF8 io.Reader) (io.Reader, error) { return alreadyUTF8, nil }

	root, err := w.nextChild()
	if err != nil {
		return time.Time{}, notMetadata(err)
	}
	if root == nil || root.Name != groupElement && root.Name != entityElement {
		return time.Time{}, notMetadata(errors.New("it does not start with an EntitiesDescriptor or an EntityDescriptor"))
	}
	validUntil, err := validity{}.within(attribute(root, "validUntil")).check(l.now)
	if err != nil {
		return time.Time{}, err
	}
	if err := w.visit(root, validity{}, 0); err != nil {
		return time.Time{}, notMetadata(err)
	}
	// Files joined with cat would otherwise lose all but the first without a word.
	if _, err := w.nextChild(); !errors.Is(err, io.EOF) {
		return time.Time{}, notMetadata(errors.New("more follows its end; put several entities inside one EntitiesDescriptor"))
	}
	return validUntil, nil
}

// A walker goes through one document, holding one entity in memory at a time.
type walker struct {
	*loader
	decoder *xml.Decoder
	wanted  func(entityID string) bool
}

func (w *walker) visit(element *xml.StartElement, enclosing validity, depth int) error {
	const maxDepth = 64
	valid := enclosing.within(attribute(element, "validUntil"))
	switch {
	case element.Name == entityElement:
		return w.visitEntity(element, valid)
	case element.Name != groupElement:
		return w.decoder.Skip()
	case depth > maxDepth:
		return errors.New("its groups are nested too deeply")
	}
	for {
		child, err := w.nextChild()
		if child == nil {
			return err
		}
		if err := w.visit(child, valid, depth+1); err != nil {
			return err
		}
	}
}

func (w *walker) visitEntity(element *xml.StartElement, valid validity) error {
	entityID := strings.TrimSpace(attribute(element, "entityID"))
	if !w.wanted(entityID) {
		return w.decoder.Skip()
	}
	var e entity
	if err := w.decoder.DecodeElement(&e, element); err != nil {
		return err
	}
	if len(e.SignInRoles) == 0 {
		return nil
	}
	if w.seen[entityID] {
		w.set.warn(entityID, "it appears more than once, and only the first counts")
		return nil
	}
	w.seen[entityID] = true
	if idp, err := w.record(entityID, &e, valid); err != nil {
		w.set.skip(entityID, err)
	} else {
		w.set.IdPs = append(w.set.IdPs, idp)
	}
	return nil
}

// nextChild returns nil at the end of the enclosing element.
func (w *walker) nextChild() (*xml.StartElement, error) {
	for {
		token, err := w.decoder.Token()
		if err != nil {
			return nil, err
		}
		switch token := token.(type) {
		case xml.StartElement:
			return &token, nil
		case xml.EndElement:
			return nil, nil
		}
	}
}

func attribute(element *xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name == (xml.Name{Local: name}) {
			return a.Value
		}
	}
	return ""
}

// validity is the earliest validUntil of an element and of those around it.
type validity struct {
	until time.Time
	// unreadable is set if one of them is not a time.
	unreadable error
}

func (v validity) within(validUntil string) validity {
	if validUntil = strings.TrimSpace(validUntil); validUntil == "" {
		return v
	}
	var parsed saml.RelaxedTime
	if err := parsed.UnmarshalText([]byte(validUntil)); err != nil || time.Time(parsed).IsZero() {
		v.unreadable = fmt.Errorf("validUntil %q is not a time", oneLine(validUntil))
	} else if until := time.Time(parsed).UTC(); v.until.IsZero() || until.Before(v.until) {
		v.until = until
	}
	// A later year could not be stored as JSON.
	if v.until.Year() > 9999 {
		v.until = time.Time{}
	}
	return v
}

func (v validity) check(now time.Time) (time.Time, error) {
	if passed(v.until, now) {
		return time.Time{}, fmt.Errorf("%w at %s", errExpired, v.until.Format(time.RFC3339))
	}
	return v.until, v.unreadable
}
