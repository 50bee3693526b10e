package demo

import (
	"context"
	"errors"
	"net/http"

	"golang.org/x/oauth2"

	"github.com/lanyard-auth/lanyard/examples/data"
	"github.com/lanyard-auth/lanyard/resourceserver"
)

func oauthClient(issuer string, client Client, callback string, scopes ...string) *oauth2.Config {
	return &oauth2.Config{
		ClientID: client.ID, ClientSecret: client.Secret, RedirectURL: callback, Scopes: scopes,
		Endpoint: oauth2.Endpoint{AuthURL: issuer + "/v2/oauth2/authorize", TokenURL: issuer + "/v2/oauth2/token", AuthStyle: oauth2.AuthStyleInHeader},
	}
}

// dependentToken redeems an app's code, and has a service trade the token for one to read data with.
func dependentToken(ctx context.Context, app *oauth2.Config, code string, service resourceserver.Config) (string, error) {
	token, err := app.Exchange(ctx, code)
	if err != nil {
		return "", err
	}
	auth, err := resourceserver.New(service)
	if err != nil {
		return "", err
	}
	caller, err := auth.Authenticate(ctx, token.AccessToken, app.Scopes...)
	if err != nil {
		return "", err
	}
	tokens, err := caller.DependentTokens(ctx, resourceserver.DependentRequest{Scopes: []string{data.ReadScope}})
	if err != nil || len(tokens) != 1 {
		return "", errors.Join(errors.New("there is no dependent token"), err)
	}
	return tokens[0].AccessToken, nil
}

func bearerStatus(ctx context.Context, address, token string) (int, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return 0, err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}
