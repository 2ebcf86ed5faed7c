package client

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"cloud.google.com/go/auth"
	"cloud.google.com/go/auth/credentials"
	"cloud.google.com/go/auth/credentials/idtoken"
	"github.com/go-json-experiment/json"
)

func defaultCredentials() (*auth.Credentials, error) {
	return credentials.DetectDefault(&credentials.DetectOptions{
		Scopes: []string{"https://www.googleapis.com/auth/cloud-platform"},
	})
}

// googleIDTokens returns the source of ID tokens for one function. It looks
// for credentials when first asked, and again only if it found none.
func googleIDTokens(find func() (*auth.Credentials, error)) TokenSource {
	var mu sync.Mutex
	var provider auth.TokenProvider
	open := func(audience string) (auth.TokenProvider, error) {
		mu.Lock()
		defer mu.Unlock()
		if provider != nil {
			return provider, nil
		}
		found, err := find()
		if err != nil {
			return nil, err
		}
		provider, err = idTokenProvider(found, audience)
		return provider, err
	}
	return func(ctx context.Context, audience string) (string, error) {
		const advice = "%w; a person signs in with `gcloud auth application-default login`"
		provider, err := open(audience)
		if err != nil {
			return "", fmt.Errorf(advice, err)
		}
		token, err := provider.Token(ctx)
		if err != nil {
			return "", fmt.Errorf(advice, err)
		}
		return token.Value, nil
	}
}

func idTokenProvider(found *auth.Credentials, audience string) (auth.TokenProvider, error) {
	var file struct {
		Type credentials.CredType `json:"type"`
	}
	var creds *auth.Credentials
	var err error
	if len(found.JSON()) == 0 { // the account of the machine or pod
		creds, err = idtoken.NewCredentials(&idtoken.Options{Audience: audience})
	} else if err = json.Unmarshal(found.JSON(), &file); err == nil {
		if file.Type == credentials.AuthorizedUser {
			return personIDTokens{found}, nil
		}
		creds, err = idtoken.NewCredentialsFromJSON(file.Type, found.JSON(), &idtoken.Options{Audience: audience})
	}
	if err != nil {
		return nil, err
	}
	return creds, nil
}

// personIDTokens gives the ID token that comes with a person's access token.
// A person cannot choose its audience: it is the Google Cloud CLI's, which
// Cloud Run accepts.
type personIDTokens struct{ access auth.TokenProvider }

func (p personIDTokens) Token(ctx context.Context) (*auth.Token, error) {
	access, err := p.access.Token(ctx)
	if err != nil {
		return nil, err
	}
	id := access.MetadataString("id_token")
	if id == "" {
		return nil, errors.New("your Google credentials lack the openid scope")
	}
	return &auth.Token{Value: id, Expiry: access.Expiry}, nil
}
