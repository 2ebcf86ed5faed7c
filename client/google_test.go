package client

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"cloud.google.com/go/auth"
)

// These tests hand credentials in; none looks for real ones.

const audience = "https://allocate.example"

// A person has the ID token that their last sign-in gave, if any.
type person string

func (p person) Token(context.Context) (*auth.Token, error) {
	return &auth.Token{Value: "access token", Metadata: map[string]any{"id_token": string(p)}}, nil
}

func (p person) find() (*auth.Credentials, error) {
	return auth.NewCredentials(&auth.CredentialsOptions{TokenProvider: p, JSON: []byte(`{"type": "authorized_user"}`)}), nil
}

func TestAPersonSendsTheIDTokenAndNeverTheAccessToken(t *testing.T) {
	if got, err := googleIDTokens(person("ID token").find)(t.Context(), audience); got != "ID token" {
		t.Errorf("got %q, %v", got, err)
	}
	if got, err := googleIDTokens(person("").find)(t.Context(), audience); got != "" || !strings.Contains(fmt.Sprint(err), "openid") {
		t.Errorf("with no ID token, got %q, %v", got, err)
	}
}

func TestCredentialsAreSoughtUntilFound(t *testing.T) {
	searches := 0
	tokens := googleIDTokens(func() (*auth.Credentials, error) {
		if searches++; searches == 1 {
			return nil, errors.New("none found")
		}
		return person("ID token").find()
	})
	if _, err := tokens(t.Context(), audience); !strings.Contains(fmt.Sprint(err), "gcloud auth application-default login") {
		t.Errorf("got %v, want advice", err)
	}
	err := errors.Join(errorOf(tokens(t.Context(), audience)), errorOf(tokens(t.Context(), audience)))
	if err != nil || searches != 2 {
		t.Errorf("got %v after %d searches, want success after 2", err, searches)
	}
}

func TestAServiceAccountAsksOnceForTheFunctionsAudience(t *testing.T) {
	encode := base64.RawURLEncoding.EncodeToString
	want := "e30." + encode(fmt.Appendf(nil, `{"exp": %d}`, time.Now().Add(time.Hour).Unix())) + ".c2ln"
	var asked atomic.Int32
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		claims, err := base64.RawURLEncoding.DecodeString(strings.Split(r.FormValue("assertion"), ".")[1])
		if !strings.Contains(string(claims), `"target_audience":"`+audience+`"`) {
			t.Errorf("the claims are %s, %v", claims, err)
		}
		fmt.Fprintf(w, `{"id_token": %q}`, want)
	}))
	defer issuer.Close()

	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	file, err := json.Marshal(map[string]string{
		"type": "service_account", "client_email": "tokens@example.org", "token_uri": issuer.URL,
		"private_key": string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})),
	})
	if err != nil {
		t.Fatal(err)
	}
	tokens := googleIDTokens(func() (*auth.Credentials, error) {
		return auth.NewCredentials(&auth.CredentialsOptions{JSON: file}), nil
	})
	for range 2 {
		if got, err := tokens(t.Context(), audience); got != want || asked.Load() != 1 {
			t.Errorf("got %q, %v after %d requests to the issuer", got, err, asked.Load())
		}
	}
}
