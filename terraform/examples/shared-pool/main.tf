# The token service finds the names itself and asks only for numbers, from a
# database that Gafaelfawr wrote and other deployments share.

terraform {
  required_providers {
    google = { source = "hashicorp/google" }
  }
}

module "usermeta" {
  source  = "../.."
  project = "example-science"
  region  = "us-central1"
  archive = "${path.module}/../../../dist/usermeta.zip"

  site              = "none"
  existing_database = { project = "example-identity" }
  ranges            = "gafaelfawr"
  names             = "gafaelfawr"

  login_callers = ["serviceAccount:token-service@example-science.iam.gserviceaccount.com"]
  admin_callers = ["serviceAccount:operator@example-science.iam.gserviceaccount.com"]
}

output "usermeta_url" {
  value = module.usermeta.usermeta_url
}
