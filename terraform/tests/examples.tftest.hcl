# Every example can be planned.

mock_provider "google" {}

run "github" {
  command = plan

  module {
    source = "./examples/github"
  }
}

run "comanage" {
  command = plan

  module {
    source = "./examples/comanage"
  }
}

run "ldap" {
  command = plan

  module {
    source = "./examples/ldap"
  }
}

run "claims" {
  command = plan

  module {
    source = "./examples/claims"
  }
}

run "shared_pool" {
  command = plan

  module {
    source = "./examples/shared-pool"
  }
}
