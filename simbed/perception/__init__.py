"""Front ends that turn images and ranges into poses and maps. Like the estimators, they never see the truth."""
