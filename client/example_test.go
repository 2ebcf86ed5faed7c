package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/usermeta/usermeta/api"
	"github.com/usermeta/usermeta/client"
)

// A token service asks for a user's numbers at every login.
func Example() {
	c, err := client.New(os.Getenv("USERMETA_URL"), client.Options{Token: os.Getenv("USERMETA_TOKEN")})
	if err != nil {
		log.Fatal(err)
	}
	got, err := c.Allocate(context.Background(), api.AllocateRequest{
		Users:  []api.UserRef{{Username: "ana", Subject: "LSST100006"}},
		Groups: []api.GroupRef{{Name: "g_astro"}},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(got.Users[0].UID, got.Groups[0].ID)
	// Output: 2000000 1000000
}

// errors.Is tells one cause from another, and errors.AsType has the details.
func Example_errors() {
	c, err := client.New(os.Getenv("USERMETA_URL"), client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	_, err = c.Lookup(context.Background(), api.Query{Username: "bo"})
	if errors.Is(err, api.ErrNotFound) {
		fmt.Println("bo has no number yet")
	}
	_, err = c.Allocate(context.Background(), api.AllocateRequest{Groups: []api.GroupRef{{Name: "astro"}}})
	if problem, ok := errors.AsType[*api.Problem](err); ok {
		fmt.Println(problem.Status, problem.Code, problem.Errors[0].Field)
	}
	// Output:
	// bo has no number yet
	// 422 invalid groups[0]
}

func ExampleClient_Validate() {
	c, err := client.New(os.Getenv("USERMETA_URL"), client.Options{})
	if err != nil {
		log.Fatal(err)
	}
	result, err := c.Validate(context.Background(), api.ValidateRequest{Username: new("ana"), Email: new("Ana <ana@example.org>")})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Valid, result.Errors[0].Field)
	// Output: false email
}
