package outbound

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
)

// StatusError is a reply other than 200. It never holds the body, which might
// echo an access token.
type StatusError struct {
	Address string
	Status  int
	Header  http.Header
}

func (e *StatusError) Error() string {
	return fmt.Sprintf("%s answered with status %d", e.Address, e.Status)
}

// Get returns the body of a successful reply. The access token may be empty.
func Get(ctx context.Context, client *http.Client, address, accessToken string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "application/json, */*;q=0.5")
	if accessToken != "" {
		request.Header.Set("Authorization", "Bearer "+accessToken)
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, &StatusError{Address: address, Status: response.StatusCode, Header: response.Header}
	}
	return io.ReadAll(response.Body)
}

// GetJSON is Get for a reply in JSON.
func GetJSON(ctx context.Context, client *http.Client, address, accessToken string, into any) error {
	body, err := Get(ctx, client, address, accessToken)
	if err != nil {
		return err
	}
	if err := json.Unmarshal(body, into); err != nil {
		return fmt.Errorf("%s did not answer with the expected JSON: %w", address, err)
	}
	return nil
}
