package metadata

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"
)

const (
	maxDocumentBytes = 256 << 20
	// largeDocumentBytes is where memory starts to matter: verifying takes some twenty times a document's size.
	largeDocumentBytes = 1 << 20
)

var (
	errTooLarge = errors.New("the metadata is larger than the limit of 256 MiB")
	errNotFound = errors.New("the server answered with status 404")
)

// client follows redirects, even to http: it is the signature that is trusted.
var client = func() *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.ResponseHeaderTimeout = time.Minute
	return &http.Client{Transport: transport}
}()

type document struct {
	data               []byte
	etag, lastModified string
}

func (l *loader) fetch(ctx context.Context, previous Version) (document, error) {
	switch {
	case l.source.File != "":
		return l.readFile()
	case l.source.MDQ != "":
		return l.get(ctx, l.source.MDQ+"/entities", previous)
	}
	return l.get(ctx, l.source.URL, previous)
}

// queryEach asks an MDQ server for each allowed entity (draft-young-md-query §3.2.1).
func (l *loader) queryEach(ctx context.Context) error {
	for _, entityID := range l.options.Allow {
		if !l.allowed(entityID) {
			continue
		}
		switch err := l.query(ctx, entityID); {
		case errors.Is(err, errNotFound):
			l.set.skip(entityID, errors.New("the MDQ server does not have it"))
		case errors.Is(err, errExpired):
			l.set.skip(entityID, err)
		case err != nil:
			return fmt.Errorf("asking for %s: %w", entityID, err)
		}
	}
	return nil
}

func (l *loader) query(ctx context.Context, entityID string) error {
	// PathEscape would leave colons, which some servers do not match.
	escaped := strings.ReplaceAll(url.QueryEscape(entityID), "+", "%20")
	fetched, err := l.get(ctx, l.source.MDQ+"/entities/"+escaped, Version{})
	if err != nil {
		return err
	}
	if _, err := l.read(ctx, fetched.data, func(found string) bool { return found == entityID }); err != nil {
		return err
	}
	if !l.seen[entityID] {
		l.set.skip(entityID, errors.New("the MDQ server's answer does not describe it as an IdP"))
	}
	return nil
}

func (l *loader) get(ctx context.Context, address string, previous Version) (document, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return document{}, err
	}
	request.Header.Set("Accept", "application/samlmetadata+xml")
	if l.source.MDQ == "" {
		request.Header.Set("Accept", "application/samlmetadata+xml, */*;q=0.5")
	}
	if previous.ETag != "" {
		request.Header.Set("If-None-Match", previous.ETag)
	} else if previous.LastModified != "" {
		request.Header.Set("If-Modified-Since", previous.LastModified)
	}
	response, err := client.Do(request)
	if err != nil {
		return document{}, fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	defer response.Body.Close()

	switch status := response.StatusCode; {
	case status == http.StatusNotModified && previous.Content != "":
		return document{}, ErrUnchanged
	case status == http.StatusNotFound:
		return document{}, errNotFound
	case status >= http.StatusInternalServerError || status == http.StatusTooManyRequests:
		return document{}, fmt.Errorf("%w: status %d", ErrUnreachable, status)
	case status != http.StatusOK:
		return document{}, fmt.Errorf("the server answered with status %d", status)
	case response.ContentLength > maxDocumentBytes:
		return document{}, errTooLarge
	}
	data, err := l.readAll(response.Body)
	if err != nil && !errors.Is(err, errTooLarge) {
		err = fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	return document{data: data, etag: response.Header.Get("ETag"), lastModified: response.Header.Get("Last-Modified")}, err
}

func (l *loader) readFile() (document, error) {
	if len(l.source.Contents) > 0 {
		return document{data: l.source.Contents}, nil
	}
	file, err := os.Open(l.source.File)
	if err != nil {
		return document{}, err
	}
	defer file.Close()
	data, err := l.readAll(file)
	return document{data: data}, err
}

// readAll counts bytes after any decompression.
func (l *loader) readAll(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxDocumentBytes+1))
	l.large = l.large || len(data) > largeDocumentBytes
	if len(data) > maxDocumentBytes {
		return nil, errTooLarge
	}
	return data, err
}
